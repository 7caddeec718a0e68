"""Assumed execution: in a shop that reports nothing, jobs start and finish as planned."""

import math
from collections.abc import Iterator

import numpy as np

from jobloom.messages.inbound import Finished, Started
from jobloom.planning.calendar import after_work
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE
from jobloom.shop.shop import Shop


def execute(shop: Shop, plan: Plan, now: float) -> None:
    """Tell the shop all that the plan has happen up to now."""
    snapshot, placement = plan.snapshot, plan.placement
    elapsed = int(snapshot.tick.floor(now)) - snapshot.origin

    def instant(ticks: int) -> float:
        return snapshot.tick.to_seconds(snapshot.origin + int(ticks))

    begun = np.flatnonzero((placement.machine != NOWHERE) & (placement.start <= elapsed))
    for job in begun[np.argsort(placement.start[begun])]:
        job_id, machine = snapshot.jobs[job].job.id, snapshot.names[placement.machine[job]]
        # Told again at its old instant, a start would make later reports look ahead of the clock.
        if snapshot.running.machine[job] == NOWHERE:
            shop.apply(Started(job_id, machine), instant(placement.start[job]))
        if placement.end[job] <= elapsed:
            shop.apply(Finished(job_id), instant(placement.end[job]))
    for job, begin, end in _setups(plan):
        if begin <= elapsed < placement.start[job]:
            machine = snapshot.names[placement.machine[job]]
            shop.begin_setup(machine, snapshot.jobs[job].job.family, instant(end))


def next_change(plan: Plan) -> float:
    """When the plan next has something begin or end."""
    snapshot, running = plan.snapshot, plan.snapshot.running
    instants = np.concatenate([running.end[running.machine != NOWHERE], plan.result.schedule.start])
    if not len(instants):
        return math.inf
    first = min([int(instants.min()), *(begin for _, begin, _ in _setups(plan))])
    return snapshot.tick.to_seconds(snapshot.origin + first)


def _setups(plan: Plan) -> Iterator[tuple[int, int, int]]:
    """Each job with a setup, and its span: just in time, or ahead of any downtime between."""
    problem, schedule = plan.snapshot.problem, plan.result.schedule
    assert schedule.setup is not None
    order = schedule.order
    for place in np.flatnonzero(schedule.setup[order]).tolist():
        job, previous = order[place], order[place - 1]
        machine, start, setup = schedule.machine[job], schedule.start[job], schedule.setup[job]
        is_first = place == 0 or schedule.machine[previous] != machine
        free = int(problem.ready[machine] if is_first else schedule.end[previous])
        windows, begin = problem.downtime[machine], int(start - setup)
        if after_work(windows, begin, setup) > start:
            begin = free
        yield plan.snapshot.waiting[job], begin, after_work(windows, begin, int(setup))
