"""A plan as messages. These loop over jobs in Python, so they are built only when asked for."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jobloom.messages.inbound import Job
from jobloom.messages.outbound import (
    Assignment,
    Changes,
    PlanDocument,
    QueueEntry,
    Slot,
    SlotState,
    Unassigned,
)
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE, pick
from jobloom.shop.state import LiveJob, Machine

# A reason is a line for people, even if the job names a thousand machines.
MOST_NAMES = 5

_Row = tuple[Job, int, int, SlotState]


def document(plan: Plan) -> PlanDocument:
    snapshot, seconds = plan.snapshot, plan.snapshot.tick.to_seconds
    machines = {machine.id: machine for machine in snapshot.machines}
    stranded = snapshot.jobs[plan.placement.machine == NOWHERE]
    return PlanDocument(
        version=plan.version,
        origin=snapshot.tick.to_datetime(snapshot.origin),
        objective=snapshot.objective.value,
        value=plan.value,
        lower_bound=plan.lower_bound,
        gap=plan.gap,
        optimal=plan.optimal,
        machines={
            name: [Slot(j.id, seconds(a), seconds(b), state, j.meta) for j, a, b, state in rows]
            for name, rows in _by_machine(plan, None)
        },
        unassigned=[Unassigned(live.job.id, _reason(live, machines)) for live in stranded],
    )


def queues(plan: Plan, length: int) -> dict[str, list[QueueEntry]]:
    """Each machine's first `length` jobs."""
    origin, clock = plan.snapshot.origin, plan.snapshot.tick.to_datetime
    return {
        name: [
            QueueEntry(job.id, clock(origin + start), clock(origin + end), state, job.meta)
            for job, start, end, state in rows
        ]
        for name, rows in _by_machine(plan, length)
    }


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


def _by_machine(plan: Plan, length: int | None) -> Iterator[tuple[str, list[_Row]]]:
    names, placement = plan.snapshot.names, plan.placement
    order = np.lexsort((placement.start, placement.machine))
    edges = np.searchsorted(placement.machine[order], np.arange(len(names) + 1))
    for name, (first, stop) in zip(names, pairwise(edges), strict=True):
        queue = order[first:stop][:length]
        times = placement.start[queue].tolist(), placement.end[queue].tolist()
        rows: list[_Row] = [
            (live.job, start, end, "running" if live.run else "planned")
            for live, start, end in zip(plan.snapshot.jobs[queue], *times, strict=True)
        ]
        yield name, rows


def _reason(live: LiveJob, machines: dict[str, Machine]) -> str:
    if live.run is not None:
        return f"it was started on {live.run.machine}, which is not a known machine"
    named = live.job.named_machines()
    if named is None:
        return "all machines are down" if machines else "there is no machine"
    groups = {
        "down": [name for name in named if name in machines],
        "unknown": [name for name in named if name not in machines],
    }
    if len(named) == 1:
        return f"its only machine, {named[0]}, is {'down' if groups['down'] else 'unknown'}"
    lists = [f"{state}: {_listed(names)}" for state, names in groups.items() if names]
    return f"none of its machines is available ({'; '.join(lists)})"


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
