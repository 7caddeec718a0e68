"""`duality`: search guided by the surrogate dual's multipliers (van de Velde 1990, section 3).

It starts with each job on its fastest machine. A move raises the critical machine's multiplier so
far that one job leaves it and a second is about to, even if the makespan grows. The best of nm
moves is kept (section 5.2). There is no guarantee. The bound is the relaxation's, at the first
multipliers and at those of the best schedule. A move costs O(n), and O(m) a critical job.

The formula for the rise takes the second least ratio over pairs, but its text and example mean over
jobs, as here. With only one job to move, the rise is the least that moves it. The search also ends
when a job goes to and fro and no multiplier rises, which comes early if many durations are equal.
This is the method of the paper's table 6, without the interchanges that it adds for table 9.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.methods.list_rules import PAIRS_PER_MS
from jobloom_engine.makespan.methods.surrogate import record, relax
from jobloom_engine.run import SLICE, Run, Strand

# Multipliers only rise, so they are scaled to at most 1, and held above this to stay positive.
_LEAST_PRICE = 1e-100
# A rise by less than this factor is a tie, blurred by rounding.
_TIE = 1 + 1e-12
_MOVES_LEFT, _BEST, _TIED_JOB = range(3)


class _Walk(NamedTuple):
    duration: Ints
    ready: Ints
    machine: Ints
    end: Ints
    price: Floats
    best_machine: Ints
    best_price: Floats
    tally: Ints  # the moves left, the best makespan, and the job just moved if on a tie


@inline
def _critical(walk: _Walk) -> int:
    critical = walk.machine[0]
    for machine, end in enumerate(walk.end):
        if end > walk.ready[machine] and end > walk.end[critical]:
            critical = machine
    return int(critical)


@inline
def _first_to_leave(walk: _Walk, source: int) -> tuple[int, int, float, int]:
    """The job, its next machine, the source's new multiplier, and the pairs looked at."""
    leaver, target, least, second, pairs = -1, -1, np.inf, np.inf, len(walk.machine)
    for job, home in enumerate(walk.machine):
        if home != source:
            continue
        rival, cost = -1, np.inf
        for machine, duration in enumerate(walk.duration[job]):
            if walk.price[machine] * duration < cost and duration > 0 and machine != source:
                rival, cost = machine, walk.price[machine] * duration
        ratio = cost / walk.duration[job, source]
        second = min(second, max(least, ratio))
        if ratio < least:
            leaver, target, least = job, rival, ratio
        pairs += len(walk.price)
    return leaver, target, second if second < np.inf else least, pairs


@inline
def _keep_if_best(walk: _Walk) -> None:
    makespan = walk.end[_critical(walk)]
    if makespan < walk.tally[_BEST]:
        walk.tally[_BEST] = makespan
        for job, machine in enumerate(walk.machine):
            walk.best_machine[job] = machine
        for machine, price in enumerate(walk.price):
            walk.best_price[machine] = price


@kernel
def _wander(walk: _Walk, pairs: int) -> int:
    """Move jobs until so many pairs have been looked at, or the search ends. Returns those left."""
    tally = walk.tally
    while pairs > 0 and tally[_MOVES_LEFT] > 0:
        source = _critical(walk)
        job, target, price, seen = _first_to_leave(walk, source)
        pairs -= seen + 3 * len(walk.price)
        tied = price <= walk.price[source] * _TIE
        if job < 0 or (tied and job == tally[_TIED_JOB]):
            tally[_MOVES_LEFT] = 0
            break
        tally[_MOVES_LEFT] -= 1
        tally[_TIED_JOB] = job if tied else -1
        walk.machine[job], walk.price[source] = target, price
        walk.end[source] -= walk.duration[job, source]
        walk.end[target] += walk.duration[job, target]
        for machine in range(len(walk.price)):
            walk.price[machine] = max(walk.price[machine] / max(price, 1.0), _LEAST_PRICE)
        _keep_if_best(walk)
    return pairs


def search(run: Run) -> Strand:
    problem = run.problem
    start = relax(run, np.ones(problem.machines))
    yield record(run, start)
    machine, price, end = start.machine, start.price, problem.ready.copy()
    np.add.at(end, machine, problem.durations[np.arange(problem.jobs), machine])
    tally = np.array([problem.durations.size, end[machine].max(), -1])
    walk = _Walk(
        problem.durations, problem.ready, machine.copy(), end, price.copy(), machine, price, tally
    )
    while tally[_MOVES_LEFT]:
        left = _wander(walk, int(SLICE * PAIRS_PER_MS))
        if tally[_BEST] < run.value:
            run.offer(walk.best_machine)
        yield SLICE - left / PAIRS_PER_MS
    run.prove(relax(run, walk.best_price).bound)


def solve(run: Run) -> None:
    run.follow(search(run))
