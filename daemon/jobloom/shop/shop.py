"""Applies events to the shop. Any event can be repeated, and may come ahead of its job."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from msgspec import UNSET
from msgspec.structs import replace

from jobloom.errors import InputError
from jobloom.messages.codec import MAX_CLOCK_SKEW
from jobloom.messages.inbound import (
    Cancelled,
    Event,
    Finished,
    Job,
    MachineUpdate,
    Paused,
    Progress,
    Report,
    Started,
)
from jobloom.shop.closed import ClosedInMemory, ClosedJobs
from jobloom.shop.early import with_report
from jobloom.shop.state import ClosedJob, EarlyReport, Fact, LiveJob, Machine, Source, is_older
from jobloom.shop.work import Work, shifted

# The fields of an update that simply replace the machine's.
SETTINGS = ("speed", "changeover", "setups", "downtime", "shifts", "groups")


@dataclass
class Touched:
    """The ids whose records changed. Dicts serve as sets that keep their order."""

    jobs: dict[str, None] = field(default_factory=dict)
    machines: dict[str, None] = field(default_factory=dict)
    early: dict[str, None] = field(default_factory=dict)


class Shop:
    def __init__(self, closed: ClosedJobs | None = None) -> None:
        self.machines: dict[str, Machine] = {}
        self.jobs: dict[str, LiveJob] = {}
        self.early: dict[str, list[EarlyReport]] = {}
        self.closed: ClosedJobs = ClosedInMemory() if closed is None else closed
        self.running: dict[str, str] = {}  # machine -> job: an index into `jobs`
        self.touched = Touched()
        # The retention clock less the time of day.
        self.age_offset = 0.0
        self.zone: tzinfo = UTC  # that of the shifts
        self._removed: dict[str, float] = {}  # machine -> kept, the oldest first

    def restore(
        self,
        machines: Iterable[Machine],
        jobs: Iterable[LiveJob],
        early: Mapping[str, list[EarlyReport]],
    ) -> None:
        """Replace the whole state with stored records."""
        self.machines = {machine.id: machine for machine in machines}
        self.jobs = {live.job.id: live for live in jobs}
        self.early = dict(sorted(early.items(), key=lambda item: item[1][-1].kept))
        self.running = {live.run.machine: i for i, live in self.jobs.items() if live.run}
        removed = sorted((m.kept, m.id) for m in self.machines.values() if m.kept is not None)
        self._removed = {name: kept for kept, name in removed}
        self.touched = Touched()

    def apply(self, event: Event, now: float) -> None:
        """Apply one event. Raises InputError, changing nothing, if the sender should be told."""
        self._drop_future_stamps(event, now)
        match event:
            case MachineUpdate():
                self._update_machine(event, now)
            case Job():
                self._put_job(event)
            case _ if event.id in self.jobs:
                self._report(event, now, delayed=False)
            case _ if self.closed.get(event.id) is None:
                self._hold(event, now)

    def set_down_signals(self, name: str, sources: tuple[Source, ...], now: float) -> None:
        """A signal that turns to down takes the machine down, and the last to turn back, up.

        A signal announces no machine. For an unknown one it is kept, as for one that was removed.
        """
        known = self.machines.get(name) or Machine(name, "removed", kept=now + self.age_offset)
        self._store_machine(replace(known, down_signals=sources))
        if known.state == "removed":
            return
        if set(sources) - set(known.down_signals):
            self.apply(MachineUpdate(name, "down"), now)
        elif known.down_signals and not sources:
            self.apply(MachineUpdate(name, "up"), now)

    def begin_setup(self, machine: str, family: str | None, until: float) -> None:
        """For assumed execution, in which nobody reports a setup either."""
        self._store_machine(replace(self.machines[machine], family=family, set_up_at=until))

    def shift_work(self, seconds: float) -> None:
        """Follow a jump of the clock, in which no work was done and none undone."""
        for live in [live for live in self.jobs.values() if live.run or live.history]:
            self._store_job(shifted(live, seconds))
        for machine in [machine for machine in self.machines.values() if machine.set_up_at]:
            self._store_machine(replace(machine, set_up_at=machine.set_up_at + seconds))

    def take_touched(self) -> Touched:
        """Return what has changed since the last call."""
        touched, self.touched = self.touched, Touched()
        return touched

    def forget_before(self, age: float) -> None:
        """Drop closed ids, removed machines and reports with no job that are older than this."""
        self.closed.forget_before(age)
        while self.early and next(iter(self.early.values()))[-1].kept < age:
            job_id = next(iter(self.early))
            del self.early[job_id]
            self.touched.early[job_id] = None
        while self._removed and next(iter(self._removed.values())) < age:
            name = next(iter(self._removed))
            del self._removed[name], self.machines[name]
            self.touched.machines[name] = None

    def _drop_future_stamps(self, event: Event, now: float) -> None:
        """Stamps from a clock that ran ahead, and was then set back, would outrank all news."""
        latest = now + MAX_CLOCK_SKEW
        name = event.machine if isinstance(event, Started) else event.id
        if isinstance(event, MachineUpdate | Started) and (machine := self.machines.get(name)):
            if max(machine.at or 0.0, machine.taken_at) > latest:
                self._store_machine(replace(machine, at=None, taken_at=0.0))
            self._drop_future_job_stamps(self.running.get(name), now)
        if not isinstance(event, MachineUpdate):
            self._drop_future_job_stamps(event.id, now)

    def _drop_future_job_stamps(self, job_id: str | None, now: float) -> None:
        if live := self.jobs.get(job_id or ""):
            stamps = [live.at, live.run and live.run.since, live.estimate and live.estimate.made]
            stamps += [entry.fact.at or entry.fact.when for entry in live.history]
            if max(stamp or 0.0 for stamp in stamps) > now + MAX_CLOCK_SKEW:
                self._store_job(replace(shifted(live, 0.0, latest=now), at=None))

    def _update_machine(self, update: MachineUpdate, now: float) -> None:
        known = self.machines.get(update.id)
        if known is not None and is_older(update.at, known.at):
            return
        machine = _updated(known, update, now)
        if update.state in ("down", "removed") and (machine.until is None or machine.until > now):
            self._give_back(update.id, _when(update, now), update.at)
            if known is None or known.state != machine.state:
                machine = replace(machine, taken_at=max(machine.taken_at, _when(update, now)))
        if machine.state != "removed":
            machine = replace(machine, kept=None)
        elif machine.kept is None:
            machine = replace(machine, kept=now + self.age_offset)
        self._store_machine(machine)

    def _put_job(self, job: Job) -> None:
        if closed := self.closed.get(job.id):
            raise InputError(f"job {job.id!r} is already {closed.outcome}; use a new id")
        live = self.jobs.get(job.id)
        if live is None:
            self._store_job(LiveJob(job, at=job.at))
            for early in self.early.pop(job.id, ()):
                self.touched.early[job.id] = None
                if job.id in self.jobs:
                    self._report(early.report, early.received, delayed=True)
        elif not is_older(job.at, live.at):
            self._store_job(replace(live, job=job, at=job.at or live.at))
            if live.run and job.family != live.job.family and live.run.machine in self.machines:
                self._store_machine(replace(self.machines[live.run.machine], family=job.family))

    def _hold(self, report: Report, now: float) -> None:
        held = self.early.get(report.id, [])
        if (kept := with_report(held, EarlyReport(report, now, now + self.age_offset))) is not held:
            self.early.pop(report.id, None)  # to the back, so that the oldest stay in front
            self.early[report.id] = kept
            self.touched.early[report.id] = None

    def _report(self, report: Report, now: float, *, delayed: bool) -> None:
        live, when = self.jobs[report.id], _when(report, now)
        match report:
            case Started() if not is_older(report.at, live.job.at):
                self._start(live, report, when, delayed=delayed)
            case Progress() if report.remaining is not None and not is_older(
                report.at, live.job.at
            ):
                live = self._with(live, Fact("progress", when, report.at, None, report.remaining))
                self._store_job(_stamped(live, report.at) if live.run else live)
            case Paused():
                fact = Fact("paused", when, report.at, None, report.remaining)
                self._store_job(self._with(live, fact))
            case Finished() if not is_older(report.at, live.at):
                self._close(live, ClosedJob("finished", now + self.age_offset))
            case Cancelled() if not is_older(report.at, live.at):
                self._close(live, ClosedJob("cancelled", now + self.age_offset))

    def _start(self, live: LiveJob, start: Started, since: float, *, delayed: bool) -> None:
        name, machine = start.machine, self.machines.get(start.machine)
        after = self._with(live, Fact("started", since, start.at, name))
        if after is live:
            return
        # A start with no `at` that has only just come is news, whatever the clocks say.
        is_over = machine and (delayed or start.at is not None) and since < machine.taken_at
        if self.running.get(name) != start.id:
            self._give_back(name, since, start.at or (since if is_over else None))
            if not is_over:
                self._give_back(name, since, None)
        if machine and not is_over:
            self._store_machine(replace(machine, taken_at=since, family=live.job.family))
        elif machine and any(entry.since == since for entry in after.history):
            # Just before, since it may be a later start of this very job that took the machine.
            stop = Fact("stopped", math.nextafter(machine.taken_at, 0), machine=name)
            after = Work(self.machines, self.zone).record(after, stop, last=False)
        self._store_job(after if after.run == live.run else _stamped(after, start.at))

    def _with(self, live: LiveJob, fact: Fact) -> LiveJob:
        return Work(self.machines, self.zone).record(live, fact, last=fact.at is None)

    def _close(self, live: LiveJob, closed: ClosedJob) -> None:
        if live.run is not None:
            del self.running[live.run.machine]
        del self.jobs[live.job.id]
        self.closed[live.job.id] = closed
        self.touched.jobs[live.job.id] = None

    def _give_back(self, machine: str, when: float, at: float | None) -> None:
        """Send the machine's running job back to wait, unless it began after `at`."""
        if machine in self.running:
            live = self.jobs[self.running[machine]]
            self._store_job(self._with(live, Fact("stopped", when, at, machine)))

    def _store_job(self, live: LiveJob) -> None:
        before = self.jobs.get(live.job.id)
        if live == before:
            return
        if before is not None and before.run is not None:
            del self.running[before.run.machine]
        if live.run is not None:
            self.running[live.run.machine] = live.job.id
        self.jobs[live.job.id] = live
        self.touched.jobs[live.job.id] = None

    def _store_machine(self, machine: Machine) -> None:
        if machine != self.machines.get(machine.id):
            self.machines[machine.id] = machine
            self.touched.machines[machine.id] = None
            if machine.kept is None:
                self._removed.pop(machine.id, None)
            else:
                self._removed[machine.id] = machine.kept


def _updated(known: Machine | None, update: MachineUpdate, now: float) -> Machine:
    """Merge an update. `until` belongs to one outage, and does not carry over to the next."""
    base = known or Machine(update.id)
    state = update.state or base.state
    if update.state is None and base.state == "removed":
        state = "down" if base.down_signals else "up"
    until = base.until if update.until is UNSET else update.until
    is_over = update.until is UNSET and until is not None and until <= now
    if state != "down" or (update.state == "down" and is_over):
        until = None
    given = {name: value for name in SETTINGS if (value := getattr(update, name)) is not None}
    family = base.family if update.family is None else update.family or None
    return replace(base, state=state, until=until, family=family, at=update.at or base.at, **given)


def _stamped(live: LiveJob, at: float | None) -> LiveJob:
    return live if at is None or is_older(at, live.at) else replace(live, at=at)


def _when(event: Event, now: float) -> float:
    """When it happened. A sender's clock may be a little ahead, but no fact lies in the future."""
    return now if event.at is None else min(event.at, now)
