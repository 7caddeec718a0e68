"""The simulated shop floor. It knows the daemon only by its topics, as a real one would."""

import asyncio
import random
from collections.abc import Callable
from itertools import count

from jobloom.messages import values
from jobloom.messages.inbound import Finished, Job, MachineUpdate, Started
from jobloom.messages.outbound import MachineQueue, PlanDocument
from jobloom.tasks import task_group
from jobloom.transport.client import Client, read

# How long each machine takes over each kind of part, relative to the part's size.
MACHINES = {
    "mill-1": {"plate": 1.0, "housing": 1.0},
    "mill-2": {"plate": 1.3, "housing": 0.8, "shaft": 2.0},
    "lathe": {"shaft": 0.7, "housing": 1.8},
    "5-axis": {"plate": 0.9, "housing": 0.6, "shaft": 1.0},
    "laser": {"plate": 0.6},
}
KINDS = ("plate", "housing", "shaft")
BREAKS = "5-axis"
FIRST_JOBS = 25
SIZE_SECONDS = (2.0, 7.0)
# About as fast as the machines finish them, so that the queues neither drain nor grow.
ARRIVALS_A_SECOND = 1.2
# Real jobs do not take exactly as long as planned.
PACE = (0.85, 1.25)
# How often an idle machine looks at its queue.
POLL_INTERVAL = 0.1


class Floor:
    def __init__(self, client: Client, rng: random.Random, tell: Callable[[str], None]) -> None:
        self.plan: PlanDocument | None = None
        self.down: set[str] = set()
        self.finished = 0
        self._client = client
        self._rng = rng
        self._tell = tell
        self._numbers = count(1)
        self._waiting: dict[str, dict[str, float]] = {}
        self._next_jobs: dict[str, list[str]] = {}

    async def run(self, cycle: float) -> None:
        """Work until cancelled. One machine is down for the middle third of every `cycle`."""
        await self._client.subscribe(self._client.topics.schedule)
        await self._client.subscribe(self._client.topics.all_machines)
        await self._client.send([MachineUpdate(name) for name in MACHINES])
        await self._client.send([self._new_job() for _ in range(FIRST_JOBS)])
        self._tell(f"{len(MACHINES)} machines and {FIRST_JOBS} jobs are announced")
        async with task_group() as tasks:
            tasks.create_task(self._listen())
            tasks.create_task(self._take_orders())
            for name in MACHINES:
                work = self._work_and_break(name, cycle) if name == BREAKS else self._work(name)
                tasks.create_task(work)

    def _new_job(self) -> Job:
        kind, size = self._rng.choice(KINDS), self._rng.uniform(*SIZE_SECONDS)
        job_id = f"{kind[0].upper()}{next(self._numbers)}"
        times = {m: round(size * pace[kind], 1) for m, pace in MACHINES.items() if kind in pace}
        self._waiting[job_id] = times
        return Job(job_id, values.durations(times), weight=self._rng.randint(1, 5))

    async def _listen(self) -> None:
        while True:
            delivery = await self._client.receive()
            if delivery.topic == self._client.topics.schedule:
                self.plan = read(delivery, PlanDocument)
            elif delivery.topic != self._client.topics.status:
                message = read(delivery, MachineQueue)
                self._next_jobs[message.machine] = [entry.job for entry in message.queue]

    async def _take_orders(self) -> None:
        while True:
            await asyncio.sleep(self._rng.expovariate(ARRIVALS_A_SECOND))
            job = self._new_job()
            await self._client.send([job])
            self._tell(f"{job.id} arrives with weight {job.weight}")

    async def _work(self, machine: str) -> None:
        while True:
            job = next((j for j in self._next_jobs.get(machine, ()) if j in self._waiting), None)
            if job is None:
                await asyncio.sleep(POLL_INTERVAL)
            else:
                await self._make(machine, job)

    async def _make(self, machine: str, job: str) -> None:
        times = self._waiting.pop(job)
        try:
            await self._client.send([Started(job, machine)])
            await asyncio.sleep(times[machine] * self._rng.uniform(*PACE))
        except asyncio.CancelledError:  # a breakdown: the job has to be made again
            self._waiting[job] = times
            raise
        self.finished += 1
        self._tell(f"{machine} finishes {job}")
        await self._client.send([Finished(job)])

    async def _work_and_break(self, machine: str, cycle: float) -> None:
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
