"""The connection to a Dask scheduler, made again when it is lost, and the calls that use it."""

import asyncio
import logging
import math
import time
import warnings
from contextlib import suppress
from typing import Any

import distributed
from distributed.versions import VersionMismatchWarning

from jobloom.cluster import remote

log = logging.getLogger(__name__)

# Seconds. Dask keeps dialling for this long, even if it is refused.
CONNECT_TIME = 3.0
# The pause after a failed attempt, so that a cluster that is away costs next to nothing.
RETRY_TIME = 5.0
# A scheduler that hangs must not hold up the daemon's exit.
CLOSE_TIME = 0.5
# How often a worker that is loading its kernels is asked again.
POLL_TIME = 0.2


class ClusterLink:
    def __init__(self, scheduler: str, retry_time: float) -> None:
        self._scheduler = scheduler
        self._retry_time = retry_time
        self._build = remote.build()
        self._client: Any = None
        self._connecting: asyncio.Task[None] | None = None
        self._next_try = -math.inf
        self._away = False
        # Dask tells of each failure at length, and again at each retry. We say it in one line.
        for name in ("distributed", "tornado"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", category=VersionMismatchWarning)

    @property
    def connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def dial(self) -> None:
        """Start to connect, if that is needed and due. The attempt may outlast a solve."""
        if self.connected or (self._connecting and not self._connecting.done()):
            return
        if self._client is not None:
            self.note_away("the connection was lost")
        if time.monotonic() >= self._next_try:
            self._connecting = asyncio.create_task(self._connect())

    async def close(self) -> None:
        if self._connecting is not None:
            self._connecting.cancel()
            await asyncio.wait([self._connecting], timeout=CLOSE_TIME)
        await self._hang_up()

    def note_away(self, cause: str) -> None:
        """Log once for each outage."""
        if not self._away:
            log.warning("solving without the cluster at %s: %s", self._scheduler, cause)
        self._away = True

    async def workers(self, deadline: float) -> dict[str, int]:
        """Each worker's address and threads. Empty if the cluster is away."""
        was_away = self._away
        self.dial()
        if was_away and not self.connected:
            return {}
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                if self._connecting is not None:
                    await asyncio.wait([self._connecting])
                threads: dict[str, int] = await self._client.nthreads() if self.connected else {}
        except Exception as error:
            self.note_away(str(error) or "it does not answer")
            return {}
        if not threads:
            self.note_away("it has no workers")
        elif self._away:
            log.info("the cluster at %s helps again", self._scheduler)
            self._away = False
        return threads

    async def clock_when_ready(self, worker: str, objective: str, deadline: float) -> float | None:
        """How far the worker's clock is ahead, or None if it is not ready by the deadline."""
        while time.monotonic() < deadline:
            answers = await self._client.run(remote.greet, self._build, objective, workers=[worker])
            ready, clock = answers[worker]
            if ready:
                return float(clock) - time.monotonic()
            await asyncio.sleep(POLL_TIME)
        return None

    async def attempt(
        self, worker: str, packed: bytes, algorithm: str, seed: int, threads: int, deadline: float
    ) -> bytes | None:
        """Run `remote.attempt` there. Dask drops the task once its future is let go."""
        client = self._client
        sent = await client.scatter(packed, workers=[worker], hash=False, direct=False)
        arguments = (self._build, sent, algorithm, seed, threads, deadline)
        answer: bytes | None = await client.submit(
            remote.attempt, *arguments, workers=[worker], pure=False
        )
        return answer

    async def _connect(self) -> None:
        await self._hang_up()
        try:
            self._client = distributed.Client(
                self._scheduler,
                asynchronous=True,
                set_as_default=False,
                direct_to_workers=False,
                timeout=CONNECT_TIME,
                name="jobloom",
            )
            async with asyncio.timeout(CONNECT_TIME):
                await self._client
        except Exception as error:
            self.note_away(str(error) or "it does not answer")
            self._next_try = time.monotonic() + self._retry_time
            await self._hang_up()

    async def _hang_up(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                async with asyncio.timeout(CLOSE_TIME):
                    await client.close()
