"""How long an operation takes on each machine, by its own name or by that of a group."""

from collections.abc import Iterable, Mapping

from jobloom.messages.inbound import Job
from jobloom.shop.state import Machine


def seconds_on(job: Job, machines: Iterable[Machine]) -> list[float]:
    """0 where it cannot run. The pin is not looked at."""
    fixed = job.durations.entries() if job.durations else {}
    each = job.unit_times.entries() if job.unit_times else {}
    allowed = None if job.machines is None else frozenset(job.machines)
    quantity = job.quantity or 0.0
    by_speed = (job.duration or 0.0) + quantity * (job.unit_time or 0.0)

    def seconds(machine: Machine) -> float:
        if allowed is not None and allowed.isdisjoint(machine.names):
            return 0.0
        own, unit = _entry(fixed, machine), _entry(each, machine)
        if own is None or unit is None or ((fixed or each) and not (own or unit)):
            return 0.0
        return own + quantity * unit + by_speed / machine.speed

    return [seconds(machine) for machine in machines]


def shortest(job: Job) -> float:
    """The best guess for a job that was started on a machine that it does not name."""
    return min(_as_named(job), default=job.duration or 0.0)


def _as_named(job: Job) -> Iterable[float]:
    """Its times on machines of speed 1 that go by the names in its own tables."""
    tables = [table.as_dict() for table in (job.durations, job.unit_times) if table]
    names = tuple(name for table in tables for name in table)
    # Of two tables, one may name a machine and the other its group.
    stand_ins = [Machine(name, groups=(*(job.machines or ()), *names)) for name in names or [""]]
    return filter(None, seconds_on(job, stand_ins))


def _entry(table: Mapping[str, float | None], machine: Machine) -> float | None:
    """The machine's own, or else that of the first of its groups that has one. 0 for none."""
    for name in machine.names:
        if name in table:
            return table[name]
    return 0.0
