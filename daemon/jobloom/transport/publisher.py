"""Sends the `out/` topics. Retained ones are coalesced: only the latest plan is ever written."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager

from jobloom.config import Config
from jobloom.messages.codec import encode
from jobloom.messages.outbound import (
    Changes,
    Explanation,
    MachineQueue,
    QueueEntry,
    Quote,
    Receipt,
    Rejected,
)
from jobloom.messages.topics import Topics
from jobloom.metrics import Metrics
from jobloom.planning import views
from jobloom.planning.plan import Plan
from jobloom.tasks import task_group
from jobloom.transport.connection import Connection

# Lets out/changes leave the socket before the slower retained topics are built.
HEAD_START = 0.002
# Under a stream of events, a controller gains nothing from more than ten queues a second.
QUEUE_INTERVAL = 0.1


class Publisher:
    def __init__(
        self, config: Config, plan: Plan, former: Iterable[str] = (), metrics: Metrics | None = None
    ) -> None:
        """The broker may still hold queues of the `former` machines, from before a restart."""
        self.plan = plan
        self._metrics = metrics or Metrics()
        self._settings = config.publish
        self._topics = Topics(config.prefix)
        self._connection: Connection | None = None
        self._schedule_due = asyncio.Event()
        self._queues_due = asyncio.Event()
        # What the broker is known to hold. None stands for a queue that it may have lost.
        self._held_version: int | None = None
        self._held_queues: dict[str, list[QueueEntry] | None] = dict.fromkeys(former)

    def offer(self, plan: Plan) -> None:
        """Make `plan` the one that the retained topics show."""
        self.plan = plan
        self._schedule_due.set()
        self._queues_due.set()

    def send_changes(self, changes: Changes) -> None:
        if self._connection is not None:
            self._connection.send(self._topics.changes, encode(changes))

    def send_rejection(self, rejection: Rejected) -> None:
        if self._connection is not None:
            self._connection.send(self._topics.rejected, encode(rejection))

    def send_answer(self, answer: Quote | Explanation | Receipt) -> None:
        if self._connection is not None:
            self._connection.send(self._topics.answers[type(answer)], encode(answer))

    @contextmanager
    def attached(self, connection: Connection) -> Iterator[None]:
        """Use a new connection, to a broker that may have forgotten everything."""
        self._held_version = None
        self._held_queues = dict.fromkeys(self._held_queues)
        self._connection = connection
        try:
            yield
        finally:
            self._connection = None

    async def send_retained(self, connection: Connection) -> None:
        """Send whatever the broker lacks."""
        await self._send_queues(connection)
        await self._send_schedule(connection)

    async def keep_retained_fresh(self, connection: Connection) -> None:
        async def follow(
            due: asyncio.Event, send: Callable[[Connection], Awaitable[None]], interval: float
        ) -> None:
            while await due.wait():
                await asyncio.sleep(HEAD_START)
                due.clear()
                await send(connection)
                await asyncio.sleep(interval)

        async with task_group() as tasks:
            tasks.create_task(follow(self._queues_due, self._send_queues, QUEUE_INTERVAL))
            await follow(self._schedule_due, self._send_schedule, self._settings.schedule_interval)

    async def _send_schedule(self, connection: Connection) -> None:
        plan = self.plan
        if plan.version != self._held_version:
            document = encode(views.document(plan))
            await connection.publish(self._topics.schedule, document, retain=True)
            self._held_version = plan.version

    async def _send_queues(self, connection: Connection) -> None:
        queues = views.queues(self.plan, self._settings.queue_length)
        # An empty retained message clears the topic of a machine that was removed.
        payloads = {name: b"" for name in self._held_queues if name not in queues}
        for name, queue in queues.items():
            if queue != self._held_queues.get(name):
                payloads[name] = encode(MachineQueue(self.plan.version, name, queue))
        if not payloads:
            return
        self._held_queues.update(dict.fromkeys(payloads))
        *others, last = payloads
        for name in others:
            connection.send(self._topics.machine(name), payloads[name], retain=True)
        # A broker confirms in order, so the last confirmation stands for all.
        await connection.publish(self._topics.machine(last), payloads[last], retain=True)
        self._held_queues = dict(queues)
