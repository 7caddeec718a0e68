"""Gathers everything that waits for the batch loop, and holds the broker back when it is full."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from jobloom.messages.limits import Limits
from jobloom.planning.planner import Solved
from jobloom.service.replays import digest, is_in_stream, repeats
from jobloom.transport.connection import Delivery

log = logging.getLogger(__name__)

# The MQTT client reads one packet on each turn of the event loop. After this many turns with
# no message, the socket is taken to be empty. Nothing ever waits on a clock for a batch to fill.
QUIET_TURNS = 3
# Under a flood, the plan still comes out this often.
LARGEST_BATCH = 1000
FULL_WARNING_INTERVAL = 60.0
# A broker sends all repeats at once. After this much silence, a partial match is a coincidence.
REPEAT_PATIENCE = 0.5

# A finished solve, and where to answer whether it was adopted.
Proposal = tuple[Solved, asyncio.Future[bool]]


class Inbox:
    """A message stays here until it has been stored, so a batch that fails can be tried again."""

    def __init__(self, limits: Limits, set_reading: Callable[[bool], None]) -> None:
        self._limits = limits
        self._set_reading = set_reading
        self._deliveries: deque[Delivery] = deque()
        self._bytes = 0
        self._proposals: list[Proposal] = []
        self._filled = asyncio.Event()
        self._holding = False
        self._warn_from = 0.0
        # For each connection not yet checked for repeats: the number of messages before it.
        self._seams: list[int] = []

    def __len__(self) -> int:
        return len(self._deliveries)

    def reconnect(self) -> None:
        """Say that the next message comes on a new connection."""
        if len(self) not in self._seams:
            self._seams.append(len(self))

    def deliver(self, delivery: Delivery) -> None:
        self._deliveries.append(delivery)
        self._bytes += len(delivery.payload)
        self._filled.set()
        if limit := self._limit_reached():
            self._holding = True
            self._set_reading(False)
            if time.monotonic() >= self._warn_from:
                self._warn_from = time.monotonic() + FULL_WARNING_INTERVAL
                log.warning("limits.%s is reached; further messages wait at the broker", limit)

    async def propose(self, solved: Solved) -> bool:
        """Hand a solve to the batch loop, and return whether it was adopted."""
        adopted: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._proposals.append((solved, adopted))
        self._filled.set()
        return await asyncio.shield(adopted)

    async def waiting(self, patience: float, history: bytes) -> list[Delivery]:
        """The oldest messages, as soon as there is anything to do or after `patience` seconds.

        `history` holds the digests of the messages stored last. Their repeats come out empty.
        """
        if not self._deliveries and not self._proposals:
            await self._arrival(patience)
        if self._deliveries and self._seams[:1] == [0]:
            await self._blank_repeats(history)
        quiet = 0
        while quiet < QUIET_TURNS and len(self) < LARGEST_BATCH:
            self._filled.clear()
            await asyncio.sleep(0)
            quiet = 0 if self._filled.is_set() else quiet + 1
        return list(islice(self._deliveries, min([LARGEST_BATCH, *self._seams])))

    def take_proposals(self) -> list[Proposal]:
        proposals, self._proposals = self._proposals, []
        return proposals

    def acknowledge(self, count: int) -> None:
        """Let go of the oldest messages, which are now stored."""
        for _ in range(count):
            delivery = self._deliveries.popleft()
            self._bytes -= len(delivery.payload)
            delivery.acknowledge()
        self._seams = [seam - count for seam in self._seams]
        if self._holding and not self._limit_reached():
            self._holding = False
            self._set_reading(True)

    async def _arrival(self, patience: float) -> bool:
        self._filled.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                return await self._filled.wait()
        return False

    async def _blank_repeats(self, history: bytes) -> None:
        places: list[int] = []
        stream: list[bytes] = []
        looked_at, count = 0, 0
        while history:
            until = min([len(self), *self._seams[1:]])
            for place, delivery in enumerate(islice(self._deliveries, looked_at, until), looked_at):
                if is_in_stream(delivery):
                    places.append(place)
                    stream.append(digest(delivery))
            looked_at, (count, open_ended) = until, repeats(history, stream)
            if not open_ended or not await self._arrival(REPEAT_PATIENCE):
                break
        for place in places[:count]:
            self._bytes -= len(self._deliveries[place].payload)
            self._deliveries[place] = replace(self._deliveries[place], payload=b"")
        if stream or not history:
            del self._seams[0]
        else:  # only retained messages so far
            self._seams = sorted({looked_at, *self._seams[1:]})

    def _limit_reached(self) -> str | None:
        if len(self) >= self._limits.backlog_messages:
            return "backlog_messages"
        return "backlog_bytes" if self._bytes >= self._limits.backlog_bytes else None
