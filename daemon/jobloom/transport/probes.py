"""Finds out what a broker may not announce: its packet limit, and what it makes of a dot.

A broker hangs up on a message that is too large, or confirms it and drops it. So a probe goes over
a connection of its own, whose loss costs nothing, and passes only if it comes back.
"""

import asyncio
import logging
import math
import secrets
from collections.abc import Awaitable, Callable
from functools import partial

from jobloom.messages.codec import encode
from jobloom.messages.topics import Topics
from jobloom.transport.connection import BrokerError, Connection, connect
from jobloom.transport.delivery import Delivery, Session, packet_size

log = logging.getLogger(__name__)

# Every broker is trusted with packets of this size, so a small shop sends no probe.
SMALL_PACKET = 4096
# The most that MQTT itself can carry.
LARGEST_PACKET = 2**28 - 1
# How long a message that the broker has confirmed may take to come back.
ECHO_TIMEOUT = 2.0
# For all the probes that settle one question.
PROBING_TIMEOUT = 30.0
# Where a login may have only one connection, a probe costs the daemon its own. It then gives up.
MOST_INTERRUPTIONS = 2


class Probes:
    def __init__(self, topics: Topics, stated_limit: float, *, is_embedded: bool) -> None:
        """With a `stated_limit`, which is otherwise infinite, no size is probed."""
        self._topics = topics
        self._stated_limit = stated_limit
        self._is_embedded = is_embedded
        self._lock = asyncio.Lock()
        self._interruptions = 0
        self._has_given_up = self._has_warned = False
        # The size last tried. It is kept here, since a broker that hangs up cancels the probe.
        self._trial = 0
        self.forget(math.inf)

    def forget(self, announced_limit: float) -> None:
        """Begin again, with a broker whose settings may have changed."""
        limit = int(min(self._stated_limit, announced_limit, LARGEST_PACKET))
        # The largest packet known to pass, and the smallest known not to.
        self.passes = limit if math.isfinite(self._stated_limit) else min(SMALL_PACKET, limit)
        self._fails = limit + 1
        self._splits_at_dots = False if self._is_embedded else None
        if self._has_given_up:
            self._interruptions, self._has_given_up = 0, False

    def room(self, topic: str) -> int:
        """The largest payload that is known to pass on this topic."""
        return self.passes - packet_size(topic, 0)

    async def fits(self, connection: Connection, topic: str, payload: bytes) -> bool:
        """If it does not, `room` is at least half of what the broker takes."""
        size = packet_size(topic, len(payload))
        if size > self.passes:
            async with self._lock:
                while self._is_in_doubt(size):
                    if not await self._run(connection, partial(self._narrow, size)):
                        self.passes = self._fails - 1
                    elif self._trial > self.passes:
                        self._fails = self._trial
        return size <= self.passes

    async def splits_at_dots(self, connection: Connection) -> bool:
        """Whether a dot begins a new level, which a `+` then does not reach."""
        if self._splits_at_dots is None:
            async with self._lock:
                await self._run(connection, self._try_a_dot)
            self._splits_at_dots = bool(self._splits_at_dots)
        return self._splits_at_dots

    def _is_in_doubt(self, size: int) -> bool:
        """Whether the size may pass or not, or fails by a limit that is known only roughly."""
        return self.passes < size and (size < self._fails or 2 * self.passes < self._fails)

    async def _narrow(self, size: int, echo: "_Echo") -> None:
        """Try larger sizes until one fails: twice the last, or half way to a known failure."""
        while self._is_in_doubt(size):
            self._trial = min(2 * self.passes, (self.passes + self._fails) // 2)
            if not await echo.passes("size", self._trial):
                return
            self.passes = self._trial

    async def _try_a_dot(self, echo: "_Echo") -> None:
        self._splits_at_dots = not await echo.passes("a.dot")

    async def _run(
        self, connection: Connection, probe: Callable[["_Echo"], Awaitable[None]]
    ) -> bool:
        """Run a probe on a new connection to the same broker. Return whether it could begin."""
        connection.require_open()
        cause, echo = "each try has cost the daemon its connection", _Echo(self._topics)
        self._has_given_up = self._interruptions >= MOST_INTERRUPTIONS
        if not self._has_given_up:
            self._interruptions += 1
            # Not a clean session: where the login decides the id, that would erase the daemon's.
            session = connection.session and Session(f"{connection.session.client_id}-p")
            try:
                async with (
                    asyncio.timeout(PROBING_TIMEOUT),
                    connect(connection.address, echo.hear, session, connection.access) as second,
                ):
                    await echo.begin(second)
                    await probe(echo)
            except (BrokerError, TimeoutError) as error:
                cause = str(error) or "no answer"
            connection.require_open()
            self._interruptions = 0
        if not echo.has_begun and not self._has_warned:
            self._has_warned = True
            log.warning(
                "cannot probe the broker on %s: %s. If it has a packet limit, state that in"
                " mqtt.max_packet_size",
                self._topics.probe("#"),
                cause,
            )
        return echo.has_begun


class _Echo:
    """Sends messages to itself."""

    def __init__(self, topics: Topics) -> None:
        self.has_begun = False
        self._topics = topics
        self._heard: asyncio.Queue[bytes] = asyncio.Queue()
        self._is_heard = True

    def hear(self, delivery: Delivery) -> None:
        if delivery.topic.startswith(self._topics.probe("")):
            delivery.acknowledge()
            self._heard.put_nowait(delivery.payload.rstrip())

    async def begin(self, connection: Connection) -> None:
        self._connection = connection
        await connection.subscribe(self._topics.probe("+"))
        mark = await self._send("mark")
        try:
            async with asyncio.timeout(ECHO_TIMEOUT):
                await self._heard_until(mark)
        except TimeoutError:
            # A login that may not read its probes can still see the broker hang up.
            self._is_heard = False
        self.has_begun = True

    async def passes(self, name: str, size: int = 0) -> bool:
        """A small mark follows the probe. If that returns first, the probe was dropped."""
        probe, mark = await self._send(name, size), await self._send("mark")
        return not self._is_heard or probe in await self._heard_until(mark)

    async def _send(self, name: str, size: int = 0) -> bytes:
        topic, text = self._topics.probe(name), encode({"probe": secrets.token_hex(4)})
        await self._connection.publish(topic, text.ljust(size - packet_size(topic, 0)))
        return text

    async def _heard_until(self, mark: bytes) -> list[bytes]:
        heard = []
        while (text := await self._heard.get()) != mark:
            heard.append(text)
        return heard
