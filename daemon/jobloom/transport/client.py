"""The shop's side of the conversation, for the commands and the demo."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

import msgspec

from jobloom.config import Config
from jobloom.errors import JobloomError
from jobloom.messages.codec import encode_event
from jobloom.messages.inbound import Event, Question
from jobloom.messages.outbound import Status
from jobloom.messages.topics import Topics
from jobloom.transport.access import Access
from jobloom.transport.connection import Connection, Delivery, connect
from jobloom.transport.delivery import packet_size

# A retained message follows its subscription at once; if none has come by now, there is none.
RETAINED_TIMEOUT = 3.0
# Events go out in arrays of up to this size, which is within the lowest usual limit, 128 KB.
ARRAY_BYTES = 100_000

T = TypeVar("T")


class Client:
    def __init__(
        self,
        connection: Connection,
        topics: Topics,
        inbox: asyncio.Queue[Delivery],
        stated_limit: float = math.inf,
    ) -> None:
        self.topics = topics
        self.broker = connection.name
        self.subscribe = connection.subscribe
        self.publish = connection.publish
        self._packet_limit = min(stated_limit, connection.packet_limit)
        self._inbox = inbox

    async def receive(self) -> Delivery:
        delivery = await self._inbox.get()
        delivery.acknowledge()
        return delivery

    async def retained(self, topic: str, kind: type[T]) -> T | None:
        """Subscribe to a retained topic, and return what it holds."""
        await self.subscribe(topic)
        with suppress(TimeoutError):
            async with asyncio.timeout(RETAINED_TIMEOUT):
                while (delivery := await self.receive()).topic != topic:
                    pass
                return read(delivery, kind)
        return None

    async def require_daemon(self) -> None:
        """Fail unless a daemon is listening: what is sent to nobody would be lost in silence."""
        status = await self.retained(self.topics.status, Status)
        if status is None:
            raise JobloomError(f"no daemon has been seen under the prefix {self.topics.prefix}")
        if not status.online:
            raise JobloomError(f"the daemon under the prefix {self.topics.prefix} is offline")

    async def send(self, events: Sequence[Event | Question]) -> None:
        """Publish events or questions of one kind."""
        if events:
            await self.send_encoded(type(events[0]), map(encode_event, events))

    async def send_encoded(self, kind: type[Event | Question], items: Iterable[bytes]) -> None:
        topic = self.topics.inbound(kind)
        for group in arrays(items, self.room(topic)):
            await self.publish(topic, b"[%b]" % b",".join(group))

    def room(self, topic: str) -> int:
        """The size of the arrays to send on this topic."""
        return int(min(ARRAY_BYTES, self._packet_limit - packet_size(topic, 0)))


def arrays(items: Iterable[bytes], room: int) -> Iterator[list[bytes]]:
    """Group the items into JSON arrays of up to `room` bytes. A larger item goes alone."""
    group: list[bytes] = []
    size = 1
    for item in items:
        if group and size + len(item) + 1 > room:
            yield group
            group, size = [], 1
        group.append(item)
        size += len(item) + 1
    if group:
        yield group


def read(delivery: Delivery, kind: type[T]) -> T:
    """Decode a message of the daemon's."""
    try:
        return msgspec.json.decode(delivery.payload, type=kind)
    except msgspec.DecodeError as error:
        raise JobloomError(f"{delivery.topic} holds something unexpected: {error}") from None


@asynccontextmanager
async def shop_client(config: Config) -> AsyncIterator[Client]:
    inbox: asyncio.Queue[Delivery] = asyncio.Queue()
    access = Access.of(config)
    async with connect(config.broker_address, inbox.put_nowait, access=access) as connection:
        yield Client(
            connection, Topics(config.prefix), inbox, config.mqtt.max_packet_size or math.inf
        )
