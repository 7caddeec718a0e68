"""Reads from the embedded broker what MQTT subscriptions bring from any other."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

import nats.errors
from nats.aio.msg import Msg

from jobloom.config import Config
from jobloom.tasks import task_group
from jobloom.transport.connection import BrokerError, Delivery
from jobloom.transport.embedded_queue import DELIVER_TO, PACED, QUEUE, first_waiting, subjects
from jobloom.transport.jetstream import KEPT, MESSAGES, RETAINED, STORED, JetStream, topic_of

# What a waiting message takes in memory, besides its payload.
MESSAGE_BYTES = 1000
# Several heartbeats. The connection has ended if nothing comes for this long.
LONGEST_SILENCE = 15.0
QOS_FLAGS = 0b110


class EmbeddedReader:
    """Hands on what waited in the queue, then the retained messages, then all as it comes."""

    def __init__(
        self,
        broker: JetStream,
        config: Config,
        deliver: Callable[[Delivery], None],
        on_drop: Callable[[int], None],
    ) -> None:
        self._broker, self._client = broker, broker.client
        self._deliver, self._on_drop = deliver, on_drop
        self._subjects = subjects(config)
        self._arrivals = asyncio.Queue[Msg]()
        # The server paces the queue, but not messages at QoS 0.
        self._room = config.limits.backlog_bytes
        self._may_read = asyncio.Event()
        self._may_read.set()
        # No message after this one can have been delivered on an earlier connection.
        self._last_old = 0
        self._stored: list[str] = []
        self._has_stored = asyncio.Event()

    def set_reading(self, reading: bool) -> None:
        if reading:
            self._may_read.set()
        else:
            self._may_read.clear()

    @asynccontextmanager
    async def reading(self, former: list[str]) -> AsyncIterator[None]:
        """Events that wait under a `former` prefix's subject count as sent under the present one.

        If the connection is lost, the body is cancelled and the error is raised.
        """
        for subject in self._subjects:
            await self._client.subscribe(subject, cb=self._take_unstored, pending_bytes_limit=0)
        is_behind = first_waiting(await self._broker.require(f"CONSUMER.INFO.{QUEUE}"))
        self._last_old = (await self._broker.state(MESSAGES))["last_seq"]
        await self._client.subscribe(DELIVER_TO, cb=self._arrivals.put, pending_bytes_limit=0)
        if not is_behind:
            await self._read_retained()
        async with task_group() as tasks:
            reading = tasks.create_task(self._read(bool(is_behind), former))
            acknowledging = tasks.create_task(self._keep_acknowledging())
            try:
                yield
            finally:
                reading.cancel()
                acknowledging.cancel()
                with suppress(nats.errors.Error):
                    await self._acknowledge()

    async def _take_unstored(self, message: Msg) -> None:
        """The server passes every message by here. Those above QoS 0 are in the queue as well."""
        if (message.headers or {}).get("Nmqtt-Pub", "0") != "0":
            return
        message.reply = ""
        if self._room > 0:
            self._room -= len(message.data) + MESSAGE_BYTES
            self._arrivals.put_nowait(message)
        else:
            self._on_drop(1)

    async def _read(self, is_behind: bool, former: list[str]) -> None:
        count = 0
        while True:
            message = await self._next(self._arrivals)
            if message.subject == DELIVER_TO:
                _expect(count, (message.headers or {}).get("Nats-Last-Consumer", count))
                is_through = not message.reply
            elif message.reply:
                count, about = count + 1, message.metadata
                _expect(count, about.sequence.consumer)
                self._hand_on(message, former)
                is_through = about.sequence.stream >= self._last_old or not about.num_pending
            else:
                self._room += len(message.data) + MESSAGE_BYTES
                topic = topic_of(message.subject)
                self._deliver(Delivery(topic, message.data, _forget, qos=0, duplicate=False))
                is_through = False
            if is_behind and is_through:
                is_behind = False
                await self._read_retained()

    def _hand_on(self, message: Msg, former: list[str]) -> None:
        subject = message.subject.removeprefix(STORED)
        is_old = message.metadata.sequence.stream <= self._last_old
        for old in (each.removesuffix(">") for each in former):
            if is_old and subject.startswith(old):
                subject = self._subjects[0].removesuffix(">") + subject.removeprefix(old)
                break
        acknowledge = partial(self._note_stored, message.reply)
        topic = topic_of(subject)
        self._deliver(Delivery(topic, message.data, acknowledge, duplicate=is_old, resumed=True))

    async def _read_retained(self) -> None:
        arrivals, inbox = asyncio.Queue[Msg](), self._client.new_inbox()
        subscription = await self._client.subscribe(inbox, cb=arrivals.put, pending_bytes_limit=0)
        filters = [KEPT + subject for subject in self._subjects]
        settings = {"deliver_subject": inbox, "filter_subjects": filters, "ack_policy": "none"}
        consumer = await self._broker.require(
            f"CONSUMER.CREATE.{RETAINED}",
            stream_name=RETAINED,
            config=settings | PACED | {"mem_storage": True},
        )
        left = consumer["num_pending"] + consumer["delivered"]["consumer_seq"]
        while left:
            message = await self._next(arrivals)
            if message.subject != inbox:
                left -= 1
                self._deliver(_retained(message))
            elif not message.reply:  # a heartbeat: the rest have been cleared meanwhile
                break
        await subscription.unsubscribe()

    async def _next(self, arrivals: asyncio.Queue[Msg]) -> Msg:
        """The next message, once there is room for it. The server goes on when it is told so."""
        if arrivals.empty():
            async with asyncio.timeout(LONGEST_SILENCE):
                message = await arrivals.get()
        else:
            message = arrivals.get_nowait()
        await self._may_read.wait()
        if (headers := message.headers or {}).get("Status") == "100":
            message.reply = message.reply or headers.get("Nats-Consumer-Stalled", "")
            if message.reply:
                await self._client.publish(message.reply)
        return message

    def _note_stored(self, reply: str) -> None:
        self._stored.append(reply)
        self._has_stored.set()

    async def _keep_acknowledging(self) -> None:
        while await self._has_stored.wait():
            self._has_stored.clear()
            await self._acknowledge()

    async def _acknowledge(self) -> None:
        replies, self._stored = self._stored, []
        for reply in replies:
            await self._client.publish(reply)


def _retained(message: Msg) -> Delivery:
    """A header holds the flags of the packet that published it."""
    flags = int((message.headers or {}).get("Nmqtt-RFlags", "0").lstrip("-"), 16)
    topic, qos = topic_of(message.subject.removeprefix(KEPT)), 1 if flags & QOS_FLAGS else 0
    return Delivery(
        topic, message.data, _forget, retained=True, qos=qos, duplicate=False, resumed=True
    )


def _expect(count: int, sent: int | str) -> None:
    """A new connection starts again from the first message that was not acknowledged."""
    if int(sent) != count:
        raise BrokerError("the embedded broker has sent a message that did not arrive")


def _forget() -> None:
    """The broker waits for no acknowledgement of this one."""
