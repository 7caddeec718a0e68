"""A plan as messages. These loop over jobs in Python, so they are built only when asked for."""

from collections.abc import Iterator
from itertools import pairwise, starmap
from typing import Literal

import numpy as np

import jobloom_engine as engine
from jobloom.messages.outbound import (
    Assignment,
    Bottleneck,
    Changes,
    PlanDocument,
    QueueEntry,
    Slot,
    SlotState,
    Unassigned,
)
from jobloom.planning.plan import Plan
from jobloom.planning.reasons import why_unassigned
from jobloom.planning.snapshot import NOWHERE, pick
from jobloom.planning.units import Ints
from jobloom.shop.state import LiveJob

MOST_BOTTLENECKS = 3
# A further bottleneck is worth at least this many times the mean machine.
STANDS_OUT = 1.1

# A job, its start, end and setup in ticks, and whether it is late.
_Row = tuple[LiveJob, int, int, int, bool]


def document(plan: Plan) -> PlanDocument:
    snapshot, seconds = plan.snapshot, plan.snapshot.tick.to_seconds
    origin = seconds(snapshot.origin)

    def slot(live: LiveJob, start: int, end: int, setup: int, late: bool) -> Slot:
        job, times = live.job, (seconds(start), seconds(end))
        due = None if job.due is None else round(job.due - origin, 6)
        changeover = setup and seconds(setup)
        return Slot(job.id, *times, _state(live), job.meta, changeover, due, late, bool(job.pin))

    return PlanDocument(
        version=plan.version,
        origin=snapshot.tick.to_datetime(snapshot.origin),
        objective=snapshot.objective.value,
        value=plan.value,
        lower_bound=plan.lower_bound,
        gap=plan.gap,
        optimal=plan.optimal,
        machines={name: list(starmap(slot, rows)) for name, rows in _by_machine(plan, None)},
        unassigned=unassigned(plan),
        late_jobs=int(plan.late.sum()),
        bottlenecks=bottlenecks(plan),
    )


def unassigned(plan: Plan, most: int | None = None) -> list[Unassigned]:
    machines = {machine.id: machine for machine in plan.snapshot.machines}
    stranded = plan.snapshot.jobs[plan.placement.machine == NOWHERE][:most]
    return [Unassigned(live.job.id, why_unassigned(live, machines)) for live in stranded]


def queues(plan: Plan, length: int) -> dict[str, list[QueueEntry]]:
    """Each machine's first `length` jobs."""
    origin, tick = plan.snapshot.origin, plan.snapshot.tick

    def entry(live: LiveJob, start: int, end: int, setup: int, late: bool) -> QueueEntry:
        times = tick.to_datetime(origin + start), tick.to_datetime(origin + end)
        changeover = setup and tick.to_seconds(setup)
        return QueueEntry(live.job.id, *times, _state(live), live.job.meta, changeover, late)

    return {name: list(starmap(entry, rows)) for name, rows in _by_machine(plan, length)}


def changes(before: Plan, after: Plan) -> Changes:
    old, new = before.snapshot, after.snapshot
    was_on = pick(before.placement.machine, new.jobs_in(old))
    is_on = after.placement.machine
    moved = (is_on != NOWHERE) & (pick(old.columns_in(new), was_on) != is_on)
    assigned = [
        Assignment(live.job.id, new.names[now], None if was == NOWHERE else old.names[was])
        for live, now, was in zip(new.jobs[moved], is_on[moved], was_on[moved], strict=True)
    ]
    gone = old.jobs[old.jobs_in(new) == NOWHERE]
    stranded = new.jobs[(is_on == NOWHERE) & (was_on != NOWHERE)]
    removed = [live.job.id for live in (*gone, *stranded)]
    return Changes(after.version, assigned, removed, after.value, after.lower_bound)


def bottlenecks(plan: Plan) -> list[Bottleneck]:
    """The machine that matters most, and the next few if they stand out too."""
    snapshot, problem, schedule = plan.snapshot, plan.snapshot.problem, plan.result.schedule
    if not problem.jobs:
        return []
    shares = engine.machine_worth(problem, plan.result.prices, int(schedule.end.max()))
    basis: Literal["prices", "load"] = "load" if shares is None else "prices"
    if shares is None:
        work = problem.durations[np.arange(problem.jobs), schedule.machine]
        shares = np.bincount(schedule.machine, work, problem.machines) / work.sum(dtype=float)
    ranked = np.argsort(-shares, kind="stable")[:MOST_BOTTLENECKS]
    return [
        Bottleneck(
            snapshot.names[snapshot.usable[machine]], round(float(shares[machine]), 4), basis
        )
        for machine in ranked
        if machine == ranked[0] or shares[machine] > STANDS_OUT * shares.mean()
    ]


def jobs_by_machine(plan: Plan) -> list[Ints]:
    """For each column, the numbers of its live jobs in order of start."""
    names, placement = plan.snapshot.names, plan.placement
    order = np.lexsort((placement.start, placement.machine))
    edges = np.searchsorted(placement.machine[order], np.arange(len(names) + 1)).tolist()
    return [order[first:stop] for first, stop in pairwise(edges)]


def _by_machine(plan: Plan, length: int | None) -> Iterator[tuple[str, list[_Row]]]:
    placement = plan.placement
    columns = (plan.snapshot.jobs, placement.start, placement.end, plan.setup, plan.late)
    for name, jobs in zip(plan.snapshot.names, jobs_by_machine(plan), strict=True):
        queue = jobs[:length]
        yield name, list(zip(*(column[queue].tolist() for column in columns), strict=True))


def _state(live: LiveJob) -> SlotState:
    return "running" if live.run else "planned"
