"""Tabu search over jumps, swaps and their longer chains, guided by machine prices.

The search aims at a target below the best makespan so far, and minimises

    Σ priceᵢ·loadᵢ + Σ penaltyᵢ·max(0, loadᵢ − capacityᵢ).

Prices steer jobs to where they waste the least; a penalty grows while its machine stays overloaded.
There is no guarantee on the result.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.dice import Dice, below, new_dice, uniform
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.chains import Tree, apply_chain, best_chain, new_tree, plant
from jobloom_engine.makespan.loads import Loads, aim, new_loads
from jobloom_engine.makespan.prices import shortlist
from jobloom_engine.makespan.trades import Lots, new_lots, trade
from jobloom_engine.queues import copy_into, toll
from jobloom_engine.run import Run
from jobloom_engine.shortlists import Shortlists

STEPS_PER_MS = 190_000
_SHORTLIST = 24
# How many jobs of an overloaded machine start chains.
_ROOTS = 32
# A job that left an overloaded machine stays put for up to this many iterations.
_TENURE = 4
# How often a stuck machine makes its least bad move all the same.
_FORCE = 0.1
# Random jobs that are offered a cheaper seat after each move, with a tenth of the steps each.
_OFFERS = 3
_MOST_PENALTY = 1e3
# Deltas within this of 0 are sideways moves.
_LEVEL = 1e-9


class Temper(NamedTuple):
    """How hard the search holds to the target. No one setting suits every shop."""

    pressure: float = 1.1  # a stuck machine's penalty is multiplied by this
    relaxation: float = 1.0  # the others lose this many times as much between them
    least_penalty: float = 0.02
    ambition: float = 0.0  # the target lies this share of the way from the record to the bound
    steps: int = 10_000  # for finding one chain
    trades: int = 0  # machines that a stuck one tries to trade with


class _Walk(NamedTuple):
    tree: Tree
    lots: Lots
    best: Ints  # the assignment of the record
    marks: Ints  # indexed by the names below
    best_cost: Floats  # of one element: makespan and tolls
    dice: Dice


_ITERATION, _MAKESPAN, _FLOOR, _STEP = range(4)


@inline
def _relieve(loads: Loads, walk: _Walk, temper: Temper, source: int) -> int:
    """Make the best move out of an overloaded machine, or press harder on it."""
    size, now, tree = loads.queues.size[source], walk.marks[_ITERATION], walk.tree
    first, roots = below(walk.dice, size), 0
    for offset in range(min(size, _ROOTS)):
        job = loads.queues.job[source, (first + offset) % size]
        if tree.tabu_until[job] <= now:
            plant(loads, tree, job, roots)
            roots += 1
    if roots == 0:
        return 1
    cutoff = np.inf if uniform(walk.dice) < _FORCE else _LEVEL
    chain, left = best_chain(loads, tree, roots, now, cutoff, temper.steps)
    if chain.job >= 0:
        apply_chain(loads, tree, chain, now + 2 + below(walk.dice, _TENURE))
    if chain.delta > -_LEVEL:
        left -= _unstick(loads, walk, temper, source)
    return temper.steps - left


@inline
def _unstick(loads: Loads, walk: _Walk, temper: Temper, stuck: int) -> int:
    queues, lists, machines = loads.queues, walk.tree.lists, len(loads.penalty)
    steps = machines
    for _ in range(temper.trades if loads.excess[stuck] > 0 else 0):
        job = queues.job[stuck, below(walk.dice, queues.size[stuck])]
        target = lists.machine[job, below(walk.dice, lists.size[job])]
        if target != stuck and loads.excess[target] < 0:
            delta, taken = trade(loads, walk.lots, stuck, target, walk.dice)
            steps += taken
            if delta < 0.0:
                return steps
    decay = temper.pressure ** (-temper.relaxation / machines)
    for machine in range(machines):
        if loads.excess[machine] <= 0:
            loads.penalty[machine] = max(loads.penalty[machine] * decay, temper.least_penalty)
    loads.penalty[stuck] = min(loads.penalty[stuck] * temper.pressure, _MOST_PENALTY)
    return steps


@inline
def _reseat(loads: Loads, walk: _Walk, steps: int) -> int:
    """Offer a random job a cheaper seat, to win back capacity."""
    job, now, tree = below(walk.dice, len(walk.best)), walk.marks[_ITERATION], walk.tree
    if tree.tabu_until[job] > now:
        return 1
    plant(loads, tree, job, 0)
    chain, left = best_chain(loads, tree, 1, now, _LEVEL, steps)
    if chain.job >= 0:
        apply_chain(loads, tree, chain, now)
    return steps - left


@inline
def _survey(loads: Loads, dice: Dice) -> tuple[int, int]:
    """The makespan, and a random overloaded machine or -1."""
    makespan, chosen, count = 0, -1, 0
    for machine in range(len(loads.excess)):
        count += loads.excess[machine] > 0
        if loads.queues.size[machine] > 0:
            load = loads.capacity[machine] + loads.excess[machine]
            makespan = max(makespan, loads.instance.ready[machine] + load)
    for _ in range(below(dice, count) + 1 if count else 0):
        chosen += 1
        while loads.excess[chosen] <= 0:
            chosen += 1
    return makespan, chosen


@inline
def _record(loads: Loads, walk: _Walk, makespan: int) -> None:
    """Note a new least makespan, and keep the assignment if it pays for its tolls."""
    cost = float(makespan)
    for job in range(len(walk.best)):
        cost += toll(loads.tolls, job, loads.queues.machine[job])
    if cost < walk.best_cost[0]:
        walk.best_cost[0] = cost
        copy_into(walk.best, loads.queues.machine)
    walk.marks[_MAKESPAN] = makespan


@inline
def _retarget(loads: Loads, marks: Ints, ambition: float) -> None:
    steps = int(ambition * (marks[_MAKESPAN] - marks[_FLOOR]) / marks[_STEP])
    aim(loads, marks[_MAKESPAN] - max(1, steps) * marks[_STEP])


@kernel
def _search(loads: Loads, walk: _Walk, temper: Temper, steps: int) -> None:
    marks = walk.marks
    _retarget(loads, marks, temper.ambition)
    while steps > 0 and marks[_MAKESPAN] > marks[_FLOOR]:
        marks[_ITERATION] += 1
        makespan, overloaded = _survey(loads, walk.dice)
        if makespan < marks[_MAKESPAN]:
            _record(loads, walk, max(makespan, marks[_FLOOR]))
            _retarget(loads, marks, temper.ambition)
            steps -= len(walk.best) // 4
            continue
        steps -= 20 + len(loads.excess) + _relieve(loads, walk, temper, overloaded)
        for _ in range(_OFFERS):
            steps -= 10 + _reseat(loads, walk, temper.steps // 10)


class Search:
    """A search that can be continued, and that reports its records to the run."""

    def __init__(
        self, run: Run, machine: Ints, price: Floats, lists: Shortlists | None = None
    ) -> None:
        """`lists`, if given, must have been made at these prices."""
        self._run = run
        dice = new_dice(run.rng)
        self._loads = new_loads(run, machine, price, dice)
        start = self._loads.queues.machine
        value = run.offer(start)
        self._walk = _Walk(
            tree=new_tree(lists or shortlist(run.problem.instance, price, dice, _SHORTLIST, value)),
            lots=new_lots(),
            best=start.copy(),
            marks=np.array([0, value, run.bound, run.problem.time_step]),
            best_cost=np.array([value + run.tolls.total(start)]),
            dice=dice,
        )

    def advance(self, work: float, temper: Temper) -> bool:
        """Search on, below the run's value. True if that set a record."""
        run, walk = self._run, self._walk
        before = walk.best_cost[0]
        walk.marks[_FLOOR] = run.bound
        if not run.tolls.price.any():  # else a longer plan with fewer moves may be the better one
            walk.marks[_MAKESPAN] = min(walk.marks[_MAKESPAN], run.value)
        _search(self._loads, walk, temper, int(work * STEPS_PER_MS))
        if walk.best_cost[0] < before:
            run.offer(walk.best)
        return bool(walk.best_cost[0] < before)
