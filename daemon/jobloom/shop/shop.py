"""Applies events to the shop. Any event can be repeated, and may come ahead of its job."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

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
    Progress,
    Report,
    Started,
)
from jobloom.shop.closed import ClosedInMemory, ClosedJobs
from jobloom.shop.state import ClosedJob, EarlyReport, Estimate, LiveJob, Machine, Run, Source

# The fields of an update that simply replace the machine's.
SETTINGS = ("speed", "changeover", "setups", "downtime", "shifts")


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
        """Follow a step of the clock, in which no work was done and none undone."""
        for live in [self.jobs[job_id] for job_id in self.running.values()]:
            assert live.run is not None
            self._store_job(replace(live, run=replace(live.run, since=live.run.since + seconds)))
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
            run, made = live.run, live.estimate.made if live.estimate else 0.0
            if max(live.at or 0.0, run.since if run else 0.0, made) > now + MAX_CLOCK_SKEW:
                run = run and replace(run, since=min(run.since, now))
                self._store_job(replace(live, run=run, estimate=None, at=None))

    def _update_machine(self, update: MachineUpdate, now: float) -> None:
        known = self.machines.get(update.id)
        if known is not None and _is_older(update.at, known.at):
            return
        machine = _updated(known, update, now)
        if update.state in ("down", "removed") and (machine.until is None or machine.until > now):
            self._give_back(update.id, update.at)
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
        elif not _is_older(job.at, live.at):
            self._store_job(replace(live, job=job, at=job.at or live.at))
            if live.run and job.family != live.job.family and live.run.machine in self.machines:
                self._store_machine(replace(self.machines[live.run.machine], family=job.family))

    def _hold(self, report: Report, now: float) -> None:
        """Keep the latest report of each kind for a job that has not come yet."""
        held = self.early.get(report.id, [])
        same_kind = next((e.report for e in held if type(e.report) is type(report)), None)
        if same_kind is not None and (same_kind == report or _is_older(report.at, same_kind.at)):
            return
        others = [early for early in held if early.report is not same_kind]
        self.early.pop(report.id, None)  # to the back, so that the oldest stay in front
        self.early[report.id] = [*others, EarlyReport(report, now, now + self.age_offset)]
        self.touched.early[report.id] = None

    def _report(self, report: Report, now: float, *, delayed: bool) -> None:
        live = self.jobs[report.id]
        if _is_older(report.at, live.at):
            return
        match report:
            case Started():
                self._start(live, report, now, delayed=delayed)
            case Progress():
                self._progress(live, report, now)
            case Finished():
                self._close(live, ClosedJob("finished", now + self.age_offset))
            case Cancelled():
                self._close(live, ClosedJob("cancelled", now + self.age_offset))

    def _start(self, live: LiveJob, start: Started, now: float, *, delayed: bool) -> None:
        if live.run is not None and live.run.machine == start.machine:
            return
        since = _when(start, now)
        machine = self.machines.get(start.machine)
        if machine is not None:
            # A start with no `at` that has only just come is news, whatever the clocks say.
            if (delayed or start.at is not None) and since < machine.taken_at:
                return
            self._store_machine(replace(machine, taken_at=since, family=live.job.family))
        self._give_back(start.machine, None)
        estimate = live.estimate
        if live.run is not None or (estimate and _is_older(estimate.report.at, start.at)):
            estimate = None
        self._store_job(LiveJob(live.job, Run(start.machine, since), estimate, start.at or live.at))

    def _progress(self, live: LiveJob, report: Progress, now: float) -> None:
        last = live.estimate.report if live.estimate else None
        if report.remaining is None or report == last or (last and _is_older(report.at, last.at)):
            return
        # Progress that overtook its start must not make the start look out of date.
        at = (report.at or live.at) if live.run else live.at
        self._store_job(replace(live, estimate=Estimate(report, _when(report, now)), at=at))

    def _close(self, live: LiveJob, closed: ClosedJob) -> None:
        if live.run is not None:
            del self.running[live.run.machine]
        del self.jobs[live.job.id]
        self.closed[live.job.id] = closed
        self.touched.jobs[live.job.id] = None

    def _give_back(self, machine: str, at: float | None) -> None:
        """Send the machine's running job back to wait, unless it began after `at`."""
        if machine in self.running:
            live = self.jobs[self.running[machine]]
            if live.run is not None and not _is_older(at, live.run.since):
                self._store_job(replace(live, run=None, estimate=None))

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


def _when(event: Event, now: float) -> float:
    """When it happened. A sender's clock may be a little ahead, but no fact lies in the future."""
    return now if event.at is None else min(event.at, now)


def _is_older(at: float | None, last: float | None) -> bool:
    return at is not None and last is not None and at < last
