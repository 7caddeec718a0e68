"""The simulated shop floor: it takes orders, follows its queues, and reports what happens."""

import asyncio
import random
import time
from collections.abc import Callable

from jobloom.messages.inbound import Finished, Job, MachineUpdate, QuoteRequest, Started, Window
from jobloom.messages.outbound import Changes, MachineQueue, PlanDocument, QueueEntry, Quote
from jobloom.simulation.orders import MACHINES, Orders, seconds_on
from jobloom.tasks import task_group
from jobloom.transport.client import Client, read

BREAKS_DOWN, RESTS = "5-axis", "lathe"
# Parts of a cycle: when the break begins and ends, and how often a customer asks for a quote.
REST, QUOTE_EVERY = (0.5, 0.6), 0.2
FIRST_JOBS = 10
# About as fast as the machines finish them, so that the queues neither drain nor grow.
ARRIVALS_A_SECOND = 0.33
# Real jobs do not take exactly as long as planned.
PACE = (0.85, 1.25)
# How often an idle machine looks at its queue.
POLL_INTERVAL = 0.1


class Floor:
    def __init__(self, client: Client, rng: random.Random, tell: Callable[[str], None]) -> None:
        self.plan: PlanDocument | None = None
        self.down: set[str] = set()
        self.rests: dict[str, Window] = {}
        self.finished = self.moves = 0
        self._client = client
        self._rng = rng
        self._tell = tell
        self._orders = Orders(rng)
        # The steps that have not begun, by job and step; and how many of each job are not done.
        self._waiting: dict[tuple[str, str | None], Job] = {}
        self._open: dict[str, int] = {}
        self._queues: dict[str, list[QueueEntry]] = {}
        self._families: dict[str, str | None] = {}

    async def run(self, cycle: float) -> None:
        """Work until cancelled. One machine is down for the middle third of every `cycle`."""
        topics = self._client.topics
        for topic in (topics.schedule, topics.all_machines, topics.changes, topics.answers[Quote]):
            await self._client.subscribe(topic)
        await self._client.send(list(MACHINES.values()))
        await self._announce_rest(cycle)
        await self._order([self._orders.new(time.time()) for _ in range(FIRST_JOBS)])
        self._tell(f"{len(MACHINES)} machines and {FIRST_JOBS} jobs are announced")
        async with task_group() as tasks:
            tasks.create_task(self._listen())
            tasks.create_task(self._take_orders())
            tasks.create_task(self._ask_for_quotes(cycle))
            tasks.create_task(self._work_and_break_down(BREAKS_DOWN, cycle))
            for name in MACHINES:
                if name != BREAKS_DOWN:
                    tasks.create_task(self._work(name))
            while True:
                await asyncio.sleep(cycle)
                await self._announce_rest(cycle)

    async def _announce_rest(self, cycle: float) -> None:
        begins, ends = (part * cycle for part in REST)
        self.rests[RESTS] = Window(time.time() + begins, time.time() + ends)
        await self._client.send([MachineUpdate(RESTS, downtime=(self.rests[RESTS],))])
        self._tell(f"{RESTS} will take a break in {begins:g} s, and its jobs keep clear of it")

    async def _listen(self) -> None:
        topics = self._client.topics
        while True:
            delivery = await self._client.receive()
            if delivery.topic == topics.schedule:
                self.plan = read(delivery, PlanDocument)
            elif delivery.topic == topics.changes:
                self.moves += sum(a.previous is not None for a in read(delivery, Changes).assigned)
            elif delivery.topic == topics.answers[Quote]:
                self._tell(_quoted(read(delivery, Quote)))
            elif delivery.topic != topics.status:
                message = read(delivery, MachineQueue)
                self._queues[message.machine] = message.queue

    async def _order(self, jobs: list[Job]) -> None:
        for job in jobs:
            self._waiting |= {(job.id, step): work for step, work in job.operations().items()}
            self._open[job.id] = len(job.steps)
        await self._client.send(jobs)

    async def _take_orders(self) -> None:
        while True:
            await asyncio.sleep(self._rng.expovariate(ARRIVALS_A_SECOND))
            job = self._orders.new(time.time())
            await self._order([job])
            pins = "".join(f", step {s.id} pinned to {s.pin}" for s in job.steps if s.pin)
            self._tell(f"{job.id} arrives: {job.quantity} pieces, weight {job.weight}{pins}")

    async def _ask_for_quotes(self, cycle: float) -> None:
        while True:
            await asyncio.sleep(QUOTE_EVERY * cycle)
            job = self._orders.new(time.time())
            await self._client.send([QuoteRequest(job.id, job)])

    async def _work(self, name: str) -> None:
        """Change over for the head of the queue, even before it is ready, and then make it."""
        machine = MACHINES[name]
        while True:
            queue = self._queues.get(name, ())
            entry = next((each for each in queue if (each.job, each.step) in self._waiting), None)
            if entry is None:
                await asyncio.sleep(POLL_INTERVAL)
                continue
            step = self._waiting[entry.job, entry.step]
            is_set_up = self._families.setdefault(name, step.family) == step.family
            changeover = 0 if is_set_up else machine.changeover
            seconds, rest = changeover or seconds_on(machine, step), self.rests.get(name)
            is_resting = rest and rest.start - seconds < time.time() < rest.end
            if is_resting or not (changeover or entry.ready):
                await asyncio.sleep(POLL_INTERVAL)
            elif changeover:
                await asyncio.sleep(seconds)
                self._families[name] = step.family
                await self._client.send([MachineUpdate(name, family=step.family)])
            else:
                await self._make(name, entry.job, entry.step, seconds)

    async def _make(self, machine: str, job: str, step: str | None, seconds: float) -> None:
        work = self._waiting.pop((job, step))
        try:
            await self._client.send([Started(job, machine, step=step)])
            await asyncio.sleep(seconds * self._rng.uniform(*PACE))
        except asyncio.CancelledError:  # a breakdown: the step has to be made again
            self._waiting[job, step] = work
            raise
        self._open[job] -= 1
        if self._open[job]:
            self._tell(f"{machine} finishes step {step} of {job}")
        else:
            del self._open[job]
            self.finished += 1
            self._tell(f"{machine} finishes the last step of {job}")
        await self._client.send([Finished(job, step=step)])

    async def _work_and_break_down(self, machine: str, cycle: float) -> None:
        uptime = cycle / 3
        while True:
            async with task_group() as tasks:
                work = tasks.create_task(self._work(machine))
                await asyncio.sleep(uptime)
                work.cancel()
            self.down.add(machine)
            await self._client.send([MachineUpdate(machine, "down")])
            self._tell(f"{machine} BREAKS DOWN, and its jobs move to other machines")
            await asyncio.sleep(cycle / 3)
            self.down.remove(machine)
            await self._client.send([MachineUpdate(machine, "up")])
            self._tell(f"{machine} is repaired, and takes work again")
            uptime = 2 * cycle / 3


def _quoted(quote: Quote) -> str:
    if quote.end is None:
        return f"QUOTE for {quote.request}: {quote.reason}"
    outcome = f"done in {quote.end:.1f} s{', late' if quote.late else ''}"
    return f"QUOTE for {quote.request}: {outcome}; other jobs delayed: {quote.delayed_jobs}"
