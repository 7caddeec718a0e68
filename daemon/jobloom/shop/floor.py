"""The machines, and the operations that run on them. A step is like a job that has no steps."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from msgspec import UNSET
from msgspec.structs import replace

from jobloom.messages.codec import MAX_CLOCK_SKEW
from jobloom.messages.inbound import Event, MachineUpdate, Paused, Progress, Started
from jobloom.shop.state import Fact, LiveJob, Machine, is_older
from jobloom.shop.work import Work, fact_of, shifted

# The fields of an update that simply replace the machine's.
SETTINGS = ("speed", "changeover", "setups", "downtime", "shifts", "groups")


@dataclass
class Touched:
    """The keys of the records that changed. Dicts serve as sets that keep their order."""

    jobs: dict[str, None] = field(default_factory=dict)
    machines: dict[str, None] = field(default_factory=dict)
    early: dict[str, None] = field(default_factory=dict)
    orders: dict[str, None] = field(default_factory=dict)
    waits: dict[str, None] = field(default_factory=dict)
    # Orders whose own records are the same, though a job that they follow has come or changed.
    followers: dict[str, None] = field(default_factory=dict)


class Floor:
    def __init__(self) -> None:
        self.touched = Touched()
        # The retention clock less the time of day.
        self.age_offset = 0.0
        self.zone: tzinfo = UTC  # that of the shifts
        self._restore_floor((), ())

    def _restore_floor(self, machines: Iterable[Machine], jobs: Iterable[LiveJob]) -> None:
        self.machines = {machine.id: machine for machine in machines}
        removed = sorted((m.kept, m.id) for m in self.machines.values() if m.kept is not None)
        self._removed = {name: kept for kept, name in removed}  # the oldest first
        self.jobs: dict[str, LiveJob] = {}  # by `LiveJob.key`
        self.running: dict[str, str] = {}  # machine -> key
        self.open_steps = Counter[str]()  # by job
        # By job, its steps that wait though they have been overtaken.
        self.stragglers = Counter[str]()
        # Overtaken steps that have had a fact which may close them, or open them again.
        self.unsettled: dict[str, None] = {}
        for live in jobs:
            self.store_job(live)

    def record(
        self, live: LiveJob, report: Started | Progress | Paused, now: float, *, delayed: bool
    ) -> None:
        """Take in a report on an operation's work. A `delayed` one came ahead of its job."""
        when = when_of(report, now)
        match report:
            case Started() if not is_older(report.at, live.job.at):
                self._start(live, report, when, delayed=delayed)
            case Progress() if report.remaining is not None and not is_older(
                report.at, live.job.at
            ):
                live = self._with(live, fact_of(report, when))
                self.store_job(_stamped(live, report.at) if live.run else live)
            case Paused():
                self.store_job(self._with(live, fact_of(report, when)))

    def replace_job(self, live: LiveJob) -> None:
        """Store an operation in its new form. If it runs, its machine takes on its family."""
        before = self.jobs.get(live.key)
        self.store_job(live)
        is_new = before is None or before.run is None or before.job.family != live.job.family
        if is_new and live.run and live.run.machine in self.machines:
            self._store_machine(replace(self.machines[live.run.machine], family=live.job.family))

    def store_job(self, live: LiveJob) -> None:
        if live.finish and live.run:
            live = replace(live, run=None)
        key = live.key
        if live == (before := self.jobs.get(key)):
            return
        if before is not None:
            self._count(before, -1)
        self._count(live, 1)
        self.jobs[key] = live
        self.touched.jobs[key] = None

    def drop_job(self, key: str) -> LiveJob:
        self._count(live := self.jobs.pop(key), -1)
        self.touched.jobs[key] = None
        return live

    def _count(self, live: LiveJob, change: int) -> None:
        """Enter an operation in the indices, or take it out."""
        if live.run and change > 0:
            self.running[live.run.machine] = live.key
        elif live.run:
            del self.running[live.run.machine]
        if live.step is not None and live.finish is None:
            _add(self.open_steps, live.job.id, change)
            if live.overtaken and live.run is None:
                _add(self.stragglers, live.job.id, change)

    def _forget_machines(self, age: float) -> None:
        while self._removed and next(iter(self._removed.values())) < age:
            name = next(iter(self._removed))
            del self._removed[name], self.machines[name]
            self.touched.machines[name] = None

    def _drop_future_machine_stamps(self, name: str, now: float) -> None:
        """Stamps from a clock that ran ahead, and was then set back, would outrank all news."""
        if machine := self.machines.get(name):
            if max(machine.at or 0.0, machine.taken_at) > now + MAX_CLOCK_SKEW:
                self._store_machine(replace(machine, at=None, taken_at=0.0))
            self._drop_future_job_stamps(self.running.get(name), now)

    def _drop_future_job_stamps(self, key: str | None, now: float) -> None:
        if live := self.jobs.get(key or ""):
            stamps = [live.at, live.run and live.run.since, live.estimate and live.estimate.made]
            stamps += [entry.fact.at or entry.fact.when for entry in live.history]
            if max(stamp or 0.0 for stamp in stamps) > now + MAX_CLOCK_SKEW:
                self.store_job(replace(shifted(live, 0.0, latest=now), at=None))

    def _update_machine(self, update: MachineUpdate, now: float) -> None:
        known = self.machines.get(update.id)
        if known is not None and is_older(update.at, known.at):
            return
        machine = _updated(known, update, now)
        if update.state in ("down", "removed") and (machine.until is None or machine.until > now):
            self._give_back(update.id, when_of(update, now), update.at)
            is_change = known is None or known.state != machine.state
            if is_change and when_of(update, now) >= machine.taken_at:
                machine = replace(machine, taken_at=when_of(update, now), taken_down=True)
        if machine.state != "removed":
            machine = replace(machine, kept=None)
        elif machine.kept is None:
            machine = replace(machine, kept=now + self.age_offset)
        self._store_machine(machine)

    def _start(self, live: LiveJob, start: Started, since: float, *, delayed: bool) -> None:
        name, machine = start.machine, self.machines.get(start.machine)
        after = self._with(live, fact_of(start, since))
        if after is live:
            return
        # A start with no `at` that has only just come is news, whatever the clocks say.
        is_over = machine and (delayed or start.at is not None) and since < machine.taken_at
        if self.running.get(name) != live.key:
            self._give_back(name, since, start.at or (since if is_over else None), displaced=True)
            if not is_over:
                self._give_back(name, since, None, displaced=True)
        if machine and not is_over:
            self._store_machine(
                replace(machine, taken_at=since, taken_down=False, family=live.job.family)
            )
        elif machine and any(entry.since == since for entry in after.history):
            # Just before, since it may be a later start of this very job that took the machine.
            when = math.nextafter(machine.taken_at, 0)
            stop = Fact("stopped", when, machine=name, displaced=not machine.taken_down)
            after = Work(self.machines, self.zone).record(after, stop, last=False)
        self.store_job(after if after.run == live.run else _stamped(after, start.at))

    def _with(self, live: LiveJob, fact: Fact) -> LiveJob:
        if live.overtaken and (live.run or fact.at is not None) and fact.kind != "progress":
            self.unsettled[live.key] = None
        return Work(self.machines, self.zone).record(live, fact, last=fact.at is None)

    def _give_back(
        self, machine: str, when: float, at: float | None, *, displaced: bool = False
    ) -> None:
        """Send the machine's running job back to wait, unless it began after `at`."""
        if machine in self.running:
            live = self.jobs[self.running[machine]]
            self.store_job(
                self._with(live, Fact("stopped", when, at, machine, displaced=displaced))
            )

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


def when_of(event: Event, now: float) -> float:
    """When it happened. A sender's clock may be a little ahead, but no fact lies in the future."""
    return now if event.at is None else min(event.at, now)


def _add(counts: Counter[str], job_id: str, change: int) -> None:
    counts[job_id] += change
    if not counts[job_id]:
        del counts[job_id]
