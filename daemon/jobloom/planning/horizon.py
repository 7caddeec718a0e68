"""Lays shift calendars out as far as a plan reaches, which is known only once it is planned."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

import jobloom_engine as engine
from jobloom.errors import InputError
from jobloom.planning.calendar import WEEK
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE, Snapshot, take_snapshot
from jobloom.planning.table import Table
from jobloom.planning.units import Ints
from jobloom_engine import Objective

LONGEST_YEARS = 20
# A solve cannot be repeated on a longer calendar, so it gets this many times a first plan's length.
SOLVE_REACH = 8


def covered(
    table: Table,
    objective: Objective,
    now: float,
    last_end: int,
    plan: Callable[[Snapshot], Plan],
    flow_share: float = 0.0,
) -> Plan:
    """Plan on ever longer calendars until the plan lies within them."""
    while True:
        planned = plan(take_snapshot(table, objective, now, 2 * last_end, flow_share))
        if planned.snapshot.covers(planned.result.schedule):
            return planned
        last_end = int(planned.result.schedule.end.max())
        if table.tick.to_seconds(last_end) > LONGEST_YEARS * 53 * WEEK:
            raise InputError(f"with shifts, a plan may reach {LONGEST_YEARS} years ahead at most")


def covering_snapshot(table: Table, objective: Objective, now: float) -> Snapshot:
    """A snapshot for one solve, with calendars that reach far past the end of a first plan."""
    reach = 0
    if table.fleet.has_shifts:
        first = covered(table, objective, now, 0, lambda snapshot: queued(snapshot, {}))
        reach = SOLVE_REACH * int(first.result.schedule.end.max(initial=0))
    return take_snapshot(table, objective, now, reach)


def places(snapshot: Snapshot, queues: Mapping[str, Sequence[str]]) -> tuple[Ints, Ints]:
    """The machine and rank of each of the problem's jobs in these queues of keys, or NOWHERE."""
    known = {
        job: (machine, rank)
        for machine, column in enumerate(snapshot.usable.tolist())
        for rank, job in enumerate(queues.get(snapshot.names[column], ()))
    }
    found = [known.get(live.key, (NOWHERE, 0)) for live in snapshot.jobs[snapshot.waiting]]
    machine, rank = np.array(found, dtype=np.int64).reshape(-1, 2).T
    return machine, rank


def queued(snapshot: Snapshot, queues: Mapping[str, Sequence[str]]) -> Plan:
    """A plan with jobs in these queues, and any others inserted."""
    result = engine.repair(snapshot.problem, *places(snapshot, queues), effort=0.0)
    return Plan(0, snapshot, result, result.lower_bound)
