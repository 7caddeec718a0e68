"""Keeps the daemon connected: subscribes, announces it, and reconnects with back-off."""

import asyncio
import logging
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from jobloom.address import Address
from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages.codec import encode
from jobloom.messages.outbound import Status
from jobloom.messages.topics import Topics
from jobloom.metrics import Metrics
from jobloom.signals.filters import WILDCARD, wild_levels
from jobloom.transport.access import Access
from jobloom.transport.connection import (
    GOODBYE_TIMEOUT,
    BrokerError,
    Connection,
    Delivery,
    Session,
    connect,
)
from jobloom.transport.drops import Drops
from jobloom.transport.embedded import EmbeddedBroker
from jobloom.transport.embedded_reader import EmbeddedReader
from jobloom.transport.publisher import Publisher

log = logging.getLogger(__name__)

# A restarted broker is found again at once, and one that is away for long is not hammered.
FIRST_DELAY, LONGEST_DELAY = 0.25, 10.0
# A connection that ends sooner than this does not reset the back-off. It is above the longest
# delay, so that two daemons that evict each other both slow down.
STEADY_AFTER = 3 * LONGEST_DELAY
# This many short connections in a row are no accident.
CLASH_AFTER = 3
# In the state folder. It tells a first start from a restart at which the session is gone,
# and lists the signals' filters, which the session keeps until it is told otherwise.
SESSION_MARK = "subscribed"
OFFLINE = encode(Status(online=False))


class Link:
    def __init__(
        self,
        config: Config,
        publisher: Publisher,
        deliver: Callable[[Delivery], None],
        metrics: Metrics | None = None,
        embedded: EmbeddedBroker | None = None,
    ) -> None:
        self.online = False
        self._config = config
        folder = Path(config.state_dir).expanduser()
        self._mark = folder / SESSION_MARK
        # The signals' filters when a connection was last made, and before this one. None if never.
        self._marked = self._former_filters = _read_mark(self._mark)
        self._topics = Topics(config.prefix)
        self._filters = config.signal_filters
        filters = (self._topics.all_inbound, *self._filters)
        self._session = Session(config.session_id, self._topics.status, OFFLINE, filters)
        self._greeting = encode(Status(True, config.objective, f"jobloom {version('jobloom')}"))
        self._publisher = publisher
        self._deliver = deliver
        self._embedded = embedded
        self._drops = Drops(folder, str(config.broker_address), metrics or Metrics())
        self._source: Connection | EmbeddedReader | None = None

    def set_reading(self, reading: bool) -> None:
        if self._source is not None:
            self._source.set_reading(reading)

    async def run(
        self, address: Address, prepare: Callable[[], Awaitable[None]], on_gap: Callable[[], None]
    ) -> None:
        """`prepare` comes before each attempt to connect, and may raise BrokerError.

        `on_gap` is called before the first connection, and as soon as each has ended.
        """
        on_gap()
        delay, short_lived = FIRST_DELAY, 0
        task = asyncio.current_task()
        assert task is not None
        while True:
            connected_at = None
            try:
                await prepare()
                access = self._access()
                async with connect(address, self._receive, self._session, access) as connection:
                    connected_at = time.monotonic()
                    await self._serve(connection)
            except BrokerError as error:
                if task.cancelling():  # the broker went as we were leaving, which hid our cancel
                    raise asyncio.CancelledError from None
                on_gap()
                if connected_at is None:
                    short_lived = 0
                elif time.monotonic() - connected_at < STEADY_AFTER:
                    short_lived += 1
                else:
                    delay, short_lived = FIRST_DELAY, 0
                log.warning("%s; trying again in %.1f s%s", error, delay, self._hint(short_lived))
            # The jitter keeps a plant's daemons from all coming back at the same moment.
            await asyncio.sleep(delay * random.uniform(0.8, 1.0))
            delay = min(2 * delay, LONGEST_DELAY)

    def _access(self) -> Access:
        """Read for each attempt, so that a renewed certificate needs no restart."""
        try:
            return Access.of(self._config)
        except InputError as error:
            raise BrokerError(str(error)) from None

    async def _serve(self, connection: Connection) -> None:
        try:
            with self._publisher.attached(connection):
                async with self._reading(connection):
                    await self._publisher.send_retained(connection)
                    self.online = True
                    await connection.publish(self._topics.status, self._greeting, retain=True)
                    log.info("ready: reading %s on %s", self._topics.all_inbound, connection.name)
                    await self._publisher.keep_retained_fresh(connection)
        finally:
            self.online, self._source = False, None
            await self._take_leave(connection)

    @asynccontextmanager
    async def _reading(self, connection: Connection) -> AsyncIterator[None]:
        self._former_filters = self._marked
        async with AsyncExitStack() as stack:
            if self._embedded is None:
                self._source = connection
                await self._subscribe(connection)
            else:
                reading = self._embedded.reading(self._receive, self._drops.count_unread)
                self._source = await stack.enter_async_context(reading)
            self._marked = set(self._filters)
            with suppress(OSError):  # the store reports a bad disk
                self._mark.write_text("\n".join(self._filters), "utf-8")
            yield

    def _receive(self, delivery: Delivery) -> None:
        if self._drops.take(delivery):
            return
        if delivery.retained and not self._was_subscribed(delivery.topic):
            delivery = replace(delivery, resumed=False)
        is_ours = self._topics.is_inbound(delivery.topic)
        self._deliver(delivery if is_ours else replace(delivery, is_signal=True))

    def _was_subscribed(self, topic: str) -> bool:
        """Whether a former connection did so, and the broker has been queueing the topic."""
        if self._topics.is_inbound(topic):
            return self._former_filters is not None
        former = self._former_filters or set()
        return topic in former or any(wild_levels(f, topic) for f in former if WILDCARD in f)

    async def _subscribe(self, connection: Connection) -> None:
        if self._marked is not None and not connection.resumed:
            log.error(
                "the broker has lost the session of %s: events sent while the daemon was away"
                " are gone, and must be sent again. Does the broker save sessions to disk?",
                self._session.client_id,
            )
        for pattern in (self._marked or set()) - set(self._filters):
            await connection.unsubscribe(pattern)
        for pattern in self._session.filters:
            await connection.subscribe(pattern)
        await self._drops.subscribe(connection)

    async def _take_leave(self, connection: Connection) -> None:
        """Send the last plan, and the status: the broker sends the will only if we vanish."""
        with suppress(BrokerError, TimeoutError):
            async with asyncio.timeout(GOODBYE_TIMEOUT):
                await self._publisher.send_retained(connection)
                await connection.publish(self._topics.status, OFFLINE, retain=True)

    def _hint(self, short_lived: int) -> str:
        if short_lived < CLASH_AFTER:
            return ""
        return f". Is another daemon using the client id {self._session.client_id}?"


def _read_mark(path: Path) -> set[str] | None:
    with suppress(OSError):
        return set(path.read_text("utf-8", "replace").split("\n")) - {""}
    return None
