"""Tabu search over jumps and swaps, guided by machine prices.

The search aims at a target below the best makespan so far, and minimises

    Σ priceᵢ·loadᵢ + Σ penaltyᵢ·max(0, loadᵢ − capacityᵢ).

Prices steer jobs to where they waste the least; a penalty grows while its machine stays overloaded.
A move is priced in O(1). There is no guarantee on the result.
"""

import os
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.dice import Dice, below, new_dice, uniform
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.loads import (
    LEAST_PENALTY,
    Loads,
    aim,
    apply_move,
    move_delta,
    new_loads,
)
from jobloom_engine.makespan.prices import SHORTLIST, shortlist
from jobloom_engine.queues import copy_into, has_room, toll
from jobloom_engine.run import Run
from jobloom_engine.shortlists import Shortlists

STEPS_PER_MS = 200_000
# How many jobs of a long queue one step looks at.
_SAMPLE = int(os.environ.get("SAMPLE", 32))
_TENURE = int(os.environ.get("TENURE", 4))
_RAISE = float(os.environ.get("RAISE", 1.1))
_DECAY = float(os.environ.get("DECAY", 1.0))
_OFFERS = int(os.environ.get("OFFERS", 4))
_FORCE = float(os.environ.get("FORCE", 0))
_MOST_PENALTY = 1e3


class _Walk(NamedTuple):
    lists: Shortlists
    tabu_until: Ints  # by job
    best: Ints  # the assignment of the record
    marks: Ints  # indexed by the names below
    best_cost: Floats  # of one element: makespan and tolls
    dice: Dice


_ITERATION, _MAKESPAN, _FLOOR, _STEP = range(4)


@inline
def _best_move(
    loads: Loads, walk: _Walk, job: int, cutoff: float, reach: float
) -> tuple[float, int, int, int]:
    """The job's best jump or swap below `cutoff`, among machines that price it below `reach`.

    Returns the delta, the target (-1 if there is none), the other job and the steps taken.
    """
    queues, duration, source = loads.queues, loads.instance.duration, loads.queues.machine[job]
    best_target, best_other, steps = -1, -1, 4
    for place in range(walk.lists.size[job]):
        target = walk.lists.machine[job, place]
        if walk.lists.cost[job, place] >= reach:
            break
        if target == source:
            continue
        delta = move_delta(loads, job, target, -1)
        if delta < cutoff and has_room(queues, target, 1):
            cutoff, best_target, best_other = delta, target, -1
        size = queues.size[target]
        first = below(walk.dice, size - _SAMPLE + 1) if size > _SAMPLE else 0
        for position in range(first, min(size, first + _SAMPLE)):
            other = queues.job[target, position]
            if duration[other, source] > 0:
                delta = move_delta(loads, job, target, other)
                if delta < cutoff and walk.tabu_until[other] <= walk.marks[_ITERATION]:
                    cutoff, best_target, best_other = delta, target, other
        steps += 2 + min(size, _SAMPLE)
    return cutoff, best_target, best_other, steps


@inline
def _relieve(loads: Loads, walk: _Walk, source: int) -> int:
    """Make the best move out of an overloaded machine, or press harder on it."""
    size, now = loads.queues.size[source], walk.marks[_ITERATION]
    best, best_job, best_target, best_other, steps = np.inf, -1, -1, -1, 0
    first = below(walk.dice, size)
    for offset in range(min(size, _SAMPLE)):
        job = loads.queues.job[source, (first + offset) % size]
        if walk.tabu_until[job] <= now:
            delta, target, other, taken = _best_move(loads, walk, job, best, np.inf)
            steps += taken
            if target >= 0:
                best, best_job, best_target, best_other = delta, job, target, other
    if best >= 0.0:
        _press(loads, source)
    if best_job >= 0 and (best <= 0.0 or uniform(walk.dice) < _FORCE):
        apply_move(loads, best_job, best_target, best_other)
        walk.tabu_until[best_job] = now + 2 + below(walk.dice, _TENURE)
    return steps


@inline
def _press(loads: Loads, stuck: int) -> None:
    machines = len(loads.penalty)
    decay = _RAISE ** (-_DECAY / machines)
    for machine in range(machines):
        if loads.excess[machine] <= 0:
            loads.penalty[machine] = max(loads.penalty[machine] * decay, LEAST_PENALTY)
    loads.penalty[stuck] = min(loads.penalty[stuck] * _RAISE, _MOST_PENALTY)


@inline
def _reseat(loads: Loads, walk: _Walk) -> int:
    """Offer a random job a cheaper seat, to win back capacity."""
    job = below(walk.dice, len(walk.best))
    if walk.tabu_until[job] > walk.marks[_ITERATION]:
        return 1
    source = loads.queues.machine[job]
    paid = loads.price[source] * loads.instance.duration[job, source]
    paid += toll(loads.tolls, job, source) * len(loads.price)
    _, target, other, steps = _best_move(loads, walk, job, 1e-9, paid * (1 + 1e-9))
    if target >= 0:
        apply_move(loads, job, target, other)
    return steps


@inline
def _survey(loads: Loads, dice: Dice) -> tuple[int, int]:
    """The makespan, and a random overloaded machine or -1."""
    machines = len(loads.excess)
    makespan, chosen, count = 0, -1, 0
    for machine in range(machines):
        count += loads.excess[machine] > 0
        if loads.queues.size[machine] > 0:
            load = loads.capacity[machine] + loads.excess[machine]
            makespan = max(makespan, loads.instance.ready[machine] + load)
    if count > 0:
        for _ in range(below(dice, count) + 1):
            chosen += 1
            while loads.excess[chosen] <= 0:
                chosen += 1
    return makespan, chosen


@inline
def _record(loads: Loads, walk: _Walk, makespan: int, ambition: float) -> None:
    """Note a new least makespan, keep it if it pays for its tolls, and aim below it."""
    marks = walk.marks
    cost = float(makespan)
    for job in range(len(walk.best)):
        cost += toll(loads.tolls, job, loads.queues.machine[job])
    if cost < walk.best_cost[0]:
        walk.best_cost[0] = cost
        copy_into(walk.best, loads.queues.machine)
    marks[_MAKESPAN] = makespan
    _retarget(loads, walk, ambition)


@inline
def _retarget(loads: Loads, walk: _Walk, ambition: float) -> None:
    marks = walk.marks
    steps = int(ambition * (marks[_MAKESPAN] - marks[_FLOOR]) / marks[_STEP])
    aim(loads, marks[_MAKESPAN] - max(1, steps) * marks[_STEP])


@kernel
def _search(loads: Loads, walk: _Walk, steps: int, ambition: float) -> None:
    marks = walk.marks
    _retarget(loads, walk, ambition)
    while steps > 0 and marks[_MAKESPAN] > marks[_FLOOR]:
        marks[_ITERATION] += 1
        makespan, overloaded = _survey(loads, walk.dice)
        if makespan < marks[_MAKESPAN]:
            _record(loads, walk, max(makespan, marks[_FLOOR]), ambition)
            steps -= len(walk.best) // 4
            continue
        steps -= len(loads.excess) + _relieve(loads, walk, overloaded)
        for _ in range(_OFFERS):
            steps -= _reseat(loads, walk)


class Search:
    """A search that can be continued, and that reports its records to the run."""

    def __init__(self, run: Run, machine: Ints, price: Floats, length: int = SHORTLIST) -> None:
        self._run = run
        dice = new_dice(run.rng)
        self._loads = new_loads(run, machine, price, dice)
        start = self._loads.queues.machine
        value = run.offer(start)
        self._walk = _Walk(
            lists=shortlist(run.problem.instance, price, dice, length, value),
            tabu_until=np.zeros_like(start),
            best=start.copy(),
            marks=np.array([0, value, run.bound, run.problem.time_step]),
            best_cost=np.array([value + run.tolls.total(start)]),
            dice=dice,
        )

    def advance(self, work: float, ambition: float = 0.0) -> bool:
        """Search on, aiming `ambition` of the way from the record to the bound. True if it fell."""
        run, walk = self._run, self._walk
        before = walk.best_cost[0]
        walk.marks[_FLOOR] = run.bound
        walk.marks[_MAKESPAN] = min(walk.marks[_MAKESPAN], run.value)
        _search(self._loads, walk, int(work * STEPS_PER_MS), ambition)
        if walk.best_cost[0] < before:
            run.offer(walk.best)
        return bool(walk.best_cost[0] < before)
