"""The simulated shop floor: it takes orders, follows its queues, and reports what happens."""

import asyncio
import random
import time
from collections.abc import Callable

from jobloom.messages.inbound import Finished, Job, MachineUpdate, QuoteRequest, Started, Window
from jobloom.messages.outbound import Changes, MachineQueue, PlanDocument, Quote
from jobloom.simulation.orders import MACHINES, Orders
from jobloom.tasks import task_group
from jobloom.transport.client import Client, read

BREAKS_DOWN, RESTS = "5-axis", "lathe"
# Parts of a cycle: when the break begins and ends, and how often a customer asks for a quote.
REST, QUOTE_EVERY = (0.5, 0.6), 0.2
CHANGEOVER_SECONDS = 1.0
FIRST_JOBS = 25
# About as fast as the machines finish them, so that the queues neither drain nor grow.
ARRIVALS_A_SECOND = 1.0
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
        self._waiting: dict[str, Job] = {}
        self._next_jobs: dict[str, list[str]] = {}
        self._families: dict[str, str | None] = {}

    async def run(self, cycle: float) -> None:
        """Work until cancelled. One machine is down for the middle third of every `cycle`."""
        topics = self._client.topics
        for topic in (topics.schedule, topics.all_machines, topics.changes, topics.answers[Quote]):
            await self._client.subscribe(topic)
        await self._client.send([MachineUpdate(m, changeover=CHANGEOVER_SECONDS) for m in MACHINES])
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
                self._next_jobs[message.machine] = [entry.job for entry in message.queue]

    async def _order(self, jobs: list[Job]) -> None:
        self._waiting |= {job.id: job for job in jobs}
        await self._client.send(jobs)

    async def _take_orders(self) -> None:
        while True:
            await asyncio.sleep(self._rng.expovariate(ARRIVALS_A_SECOND))
            job = self._orders.new(time.time())
            await self._order([job])
            pin = f", pinned to {job.pin}" if job.pin else ""
            self._tell(f"{job.id} arrives with weight {job.weight}{pin}")

    async def _ask_for_quotes(self, cycle: float) -> None:
        while True:
            await asyncio.sleep(QUOTE_EVERY * cycle)
            job = self._orders.new(time.time())
            await self._client.send([QuoteRequest(job.id, job)])

    async def _work(self, machine: str) -> None:
        while True:
            queue = self._next_jobs.get(machine, ())
            job = next((self._waiting[j] for j in queue if j in self._waiting), None)
            if job is None or job.durations is None:
                await asyncio.sleep(POLL_INTERVAL)
                continue
            is_set_up = self._families.setdefault(machine, job.family) == job.family
            seconds = job.durations.as_dict()[machine] if is_set_up else CHANGEOVER_SECONDS
            rest = self.rests.get(machine)
            if rest and rest.start - seconds < time.time() < rest.end:
                await asyncio.sleep(POLL_INTERVAL)
            elif is_set_up:
                await self._make(machine, job, seconds)
            else:
                await asyncio.sleep(seconds)
                self._families[machine] = job.family
                await self._client.send([MachineUpdate(machine, family=job.family)])

    async def _make(self, machine: str, job: Job, seconds: float) -> None:
        del self._waiting[job.id]
        try:
            await self._client.send([Started(job.id, machine)])
            await asyncio.sleep(seconds * self._rng.uniform(*PACE))
        except asyncio.CancelledError:  # a breakdown: the job has to be made again
            self._waiting[job.id] = job
            raise
        self.finished += 1
        self._tell(f"{machine} finishes {job.id}")
        await self._client.send([Finished(job.id)])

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
    outcome = f"done in {quote.end:.1f} s on {quote.machine}{', late' if quote.late else ''}"
    return f"QUOTE for {quote.request}: {outcome}; other jobs delayed: {quote.delayed_jobs}"
