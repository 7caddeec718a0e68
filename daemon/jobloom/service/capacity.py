"""Refuses an event that would grow the shop past its limits, or past what the engine can count."""

import math

import numpy as np

from jobloom.errors import InputError
from jobloom.messages.inbound import Event, Job, MachineUpdate
from jobloom.messages.limits import Limits
from jobloom.messages.setups import MAX_SETUP
from jobloom.messages.values import MIN_SPEED
from jobloom.shop.shop import Shop

# Half of the engine's 2**53 ticks. The other half is room for rounding and for the latest
# `release`, `until`, downtime or `remaining`, which come to 10**13 ticks at the finest resolution.
MOST_WORK = 2**52


class Capacity:
    """The way into a shop. It keeps its counts by seeing every job and machine that enters."""

    def __init__(self, shop: Shop, limits: Limits, resolution: float) -> None:
        self._shop = shop
        self._limits = limits
        self._resolution = resolution
        self._recount()

    def _recount(self) -> None:
        shop = self._shop
        self._counted = shop.jobs
        # The longest that each job can take, in ticks. Closed jobs are dropped now and then.
        self._ticks = {job_id: self._longest(live.job) for job_id, live in shop.jobs.items()}
        self._work = sum(self._ticks.values())
        self._present = {m.id for m in shop.machines.values() if m.state != "removed"}

    def apply(self, event: Event, now: float) -> None:
        """Apply an event, or raise InputError and change nothing."""
        if self._shop.jobs is not self._counted:  # the shop has been restored from the store
            self._recount()
        if isinstance(event, Job):
            self._apply_job(event, now)
        elif isinstance(event, MachineUpdate):
            self._apply_machine(event, now)
        elif len(self._shop.early) >= self._limits.jobs and self._is_unknown(event.id):
            waiting = f"reports for {len(self._shop.early)} other unknown jobs are being kept"
            raise self._limits.refusal("jobs", f"job {event.id!r} is unknown, and {waiting}")
        else:
            self._shop.apply(event, now)

    def check_work(self, job: Job) -> None:
        """Raise InputError if the engine could not count the shop's work with this job in it."""
        if self._shop.jobs is not self._counted:
            self._recount()
        self._growth(job, self._longest(job))

    def _apply_job(self, job: Job, now: float) -> None:
        shop, ticks = self._shop, self._longest(job)
        is_full = len(shop.jobs) >= self._limits.jobs
        if is_full and job.id not in shop.jobs and shop.closed.get(job.id) is None:
            raise self._limits.refusal("jobs", f"the shop has {len(shop.jobs)} jobs")
        growth = self._growth(job, ticks)
        shop.apply(job, now)
        # An update that is out of date is ignored, and the job's earlier form stays.
        if (live := shop.jobs.get(job.id)) and live.job == job:
            self._ticks[job.id] = ticks
            self._work += growth

    def _growth(self, job: Job, ticks: int) -> int:
        """What the job would add to the work. Raises InputError if that is too much."""
        if len(self._ticks) > 2 * len(self._shop.jobs) or self._work + ticks > MOST_WORK:
            self._drop_closed()
        growth = ticks - self._ticks.get(job.id, 0)
        if growth > 0 and self._work + growth > MOST_WORK:
            raise InputError(
                f"{'durations' if job.durations else 'duration'}: with this job, the shop's work "
                f"could last past 2**52 ticks of {self._resolution:g} s; raise `resolution`"
            )
        return growth

    def _longest(self, job: Job) -> int:
        """At the lowest speed and after the longest setup, so that no machine need be refused."""
        if job.durations is None:
            seconds = (job.duration or 0.0) / MIN_SPEED
        else:
            seconds = float(np.frombuffer(job.durations.seconds).max())
        return math.ceil(seconds / self._resolution) + math.ceil(MAX_SETUP / self._resolution)

    def _drop_closed(self) -> None:
        if len(self._ticks) > len(self._shop.jobs):
            for job_id in self._ticks.keys() - self._shop.jobs.keys():
                self._work -= self._ticks.pop(job_id)

    def _is_unknown(self, job_id: str) -> bool:
        shop = self._shop
        return job_id not in shop.jobs and job_id not in shop.early and not shop.closed.get(job_id)

    def _apply_machine(self, update: MachineUpdate, now: float) -> None:
        machines, present, most = self._shop.machines, self._present, self._limits.machines
        if update.id not in present and update.state != "removed" and len(present) >= most:
            raise self._limits.refusal("machines", f"the shop has {len(present)} machines")
        # Removed machines are remembered, and there is as much room again for them.
        if update.id not in machines and len(machines) >= 2 * most:
            removed = len(machines) - len(present)
            raise self._limits.refusal("machines", f"{removed} removed machines are remembered")
        self._shop.apply(update, now)
        if update.id in machines and machines[update.id].state != "removed":
            present.add(update.id)
        else:
            present.discard(update.id)
