"""`branch-and-bound`: van de Velde's exact search (1990, section 4).

The first schedule has each job on its fastest machine. As in the paper, the duality-based search
and the list rules then lower the upper bound, and the ascent gives the multipliers that order and
prune the whole tree. The search is depth first, for a schedule that beats the best so far. It is
exponential, at O(nm) a node; if cut short, the bound is the surrogate dual's.

Section 4.3 says to sort by non-decreasing regret γ, but argues for the largest first, as here. F4
counts the machines that pass F1 as well as F2, which applies theorem 3 at every node, and the last
test drops all full machines at once. De and Morton's rules are only cited there, and are left out.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Flags, Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.methods.duality import search as duality_search
from jobloom_engine.makespan.methods.list_rules import (
    as_given,
    longest_duration,
    schedule_by,
    shortest_duration,
)
from jobloom_engine.makespan.methods.machine_lists import earliest_end, most_efficient
from jobloom_engine.makespan.methods.surrogate import Ascent, Surrogate
from jobloom_engine.run import SLICE, Run, Strand, rounding_share

_EVALS_PER_MS = 300_000
_DEPTH, _NODES_LEFT, _EVALS_LEFT, _AT_NEW_NODE = range(4)
_PAUSED, _FOUND, _EXHAUSTED, _FATHOMED, _NARROWED, _OPEN = range(6)


class _Tree(NamedTuple):
    duration: Ints
    price: Floats
    cheapest: Floats  # by job: its least dual duration
    order: Ints  # the jobs, in the order of branching
    machine: Ints  # by job; −1 if unassigned
    path: Ints  # by depth: the job
    spent: Floats  # by depth: the dual time used so far beyond the least
    room: Ints  # by machine: the time left before the target
    usable: Flags  # by machine: whether any unassigned job fits
    cursor: Ints


@inline
def _fits(tree: _Tree, job: int, machine: int) -> bool:
    """F2."""
    return bool(0 < tree.duration[job, machine] <= tree.room[machine])


@inline
def _excess(tree: _Tree, job: int, machine: int) -> float:
    return float(tree.price[machine] * tree.duration[job, machine] - tree.cheapest[job])


@inline
def _dominated(tree: _Tree, job: int, machine: int) -> bool:
    """F3: an interchange with an assigned job would shorten both machines."""
    duration = tree.duration
    for depth in range(tree.cursor[_DEPTH]):
        other = tree.path[depth]
        home = tree.machine[other]
        gains_there = 0 < duration[job, home] < duration[other, home]
        if gains_there and 0 < duration[other, machine] < duration[job, machine]:
            return True
    return False


@inline
def _assign(tree: _Tree, job: int, machine: int) -> bool:
    """Go down a level. False if the new node is dominated."""
    depth, dominated = tree.cursor[_DEPTH], _dominated(tree, job, machine)
    tree.machine[job], tree.path[depth] = machine, job
    tree.room[machine] -= tree.duration[job, machine]
    tree.spent[depth + 1] = tree.spent[depth] + _excess(tree, job, machine)
    tree.cursor[_DEPTH] += 1
    tree.cursor[_EVALS_LEFT] -= 2 * depth
    return not dominated


@inline
def _narrow(tree: _Tree, slack: float) -> int:
    """F4: fathom the node if a job has no machine left, and assign those that have one."""
    outcome = _OPEN
    for machine, room in enumerate(tree.room):
        tree.usable[machine] = False
        if room < 0:  # the target has fallen since
            return _FATHOMED
    for job in tree.order:
        if tree.machine[job] >= 0:
            continue
        options, only, spare = 0, -1, slack - tree.spent[tree.cursor[_DEPTH]]
        for machine in range(len(tree.room)):
            if _fits(tree, job, machine):
                tree.usable[machine] = True
                if _excess(tree, job, machine) <= spare:
                    options, only = options + 1, machine
        tree.cursor[_EVALS_LEFT] -= len(tree.room)
        if options == 0 or (options == 1 and not _assign(tree, job, only)):
            return _FATHOMED
        if options == 1:
            outcome = _NARROWED
            if tree.cursor[_EVALS_LEFT] <= 0:
                break
    return outcome


@inline
def _overbooked(tree: _Tree) -> bool:
    """The last test of section 4.4: the bound over the machines that can still take a job."""
    worth, owed, full = 0.0, 0.0, False
    for machine, usable in enumerate(tree.usable):
        worth += tree.price[machine] * tree.room[machine] * usable
        full |= not usable
    if not full:
        return False
    for job, home in enumerate(tree.machine):
        if home < 0:
            least = np.inf
            for machine, duration in enumerate(tree.duration[job]):
                if duration > 0 and tree.usable[machine]:
                    least = min(least, tree.price[machine] * duration)
            owed += least
            tree.cursor[_EVALS_LEFT] -= len(tree.room)
    return owed * (1 - rounding_share(len(tree.order))) > worth


@inline
def _next_machine(tree: _Tree, job: int, tried: int, slack: float) -> int:
    """In order of dual duration, the machine after `tried` that passes F1 and F2; or −1."""
    last = (_excess(tree, job, tried), tried) if tried >= 0 else (-np.inf, -1)
    chosen, least, spare = -1, np.inf, slack - tree.spent[tree.cursor[_DEPTH]]
    for machine in range(len(tree.room)):
        excess = _excess(tree, job, machine)
        passes = excess <= spare and _fits(tree, job, machine)
        if passes and excess < least and (excess, machine) > last:
            chosen, least = machine, excess
    return chosen


@inline
def _next_job(tree: _Tree) -> int:
    place = 0
    while tree.machine[tree.order[place]] >= 0:
        place += 1
    return int(tree.order[place])


@kernel
def _explore(tree: _Tree, slack: float) -> int:
    """Go on to the next schedule within the target. `slack` is the dual time that F1 allows."""
    cursor = tree.cursor
    while cursor[_EVALS_LEFT] > 0 and cursor[_NODES_LEFT] > 0:
        cursor[_EVALS_LEFT] -= len(tree.room) + (len(tree.order) if cursor[_AT_NEW_NODE] else 0)
        outcome = _narrow(tree, slack) if cursor[_AT_NEW_NODE] else _FATHOMED
        if outcome == _NARROWED:
            continue
        cursor[_AT_NEW_NODE] = False
        if outcome == _OPEN and cursor[_DEPTH] == len(tree.order):
            return _FOUND
        if outcome == _OPEN and not _overbooked(tree):
            job, tried = _next_job(tree), -1
        elif cursor[_DEPTH] == 0:
            return _EXHAUSTED
        else:
            cursor[_DEPTH] -= 1
            job = tree.path[cursor[_DEPTH]]
            tried, tree.machine[job] = tree.machine[job], -1
            tree.room[tried] += tree.duration[job, tried]
        machine = _next_machine(tree, job, tried, slack)
        if machine >= 0:
            cursor[_NODES_LEFT] -= 1
            cursor[_AT_NEW_NODE] = _assign(tree, job, machine)
    return _PAUSED


def search_tree(run: Run, root: Surrogate, nodes: int = NEVER) -> Strand:
    """Beat the run's schedule until that is proven impossible, or so many nodes are used."""
    problem, jobs = run.problem, run.problem.jobs
    tree = _Tree(
        *(problem.durations, root.price, root.cheapest),
        order=np.argsort(root.cheapest - root.second, kind="stable"),
        machine=np.full(jobs, -1),
        path=np.zeros(jobs, dtype=np.int64),
        spent=np.zeros(jobs + 1),
        room=np.zeros_like(problem.ready),
        usable=np.zeros(problem.machines, dtype=bool),
        cursor=np.array([0, nodes, 0, True]),
    )
    capacity, outcome = np.zeros_like(problem.ready), _PAUSED
    while outcome != _EXHAUSTED and tree.cursor[_NODES_LEFT]:
        former, capacity = capacity, np.maximum(run.value - problem.time_step - problem.ready, 0)
        tree.room[:] += capacity - former
        slack = root.price @ capacity * (1 + rounding_share(jobs)) - root.cheapest.sum()
        tree.cursor[_EVALS_LEFT] = int(SLICE * _EVALS_PER_MS)
        outcome = _explore(tree, slack)
        if outcome == _FOUND:
            run.offer(tree.machine)
        elif outcome == _EXHAUSTED:
            run.prove(run.value)
        yield 0.1 + SLICE - tree.cursor[_EVALS_LEFT] / _EVALS_PER_MS


def _constructive_rules(run: Run) -> list[Strand]:
    """Ibarra and Kim's four, and Davis and Jaffe's. Each offers one schedule when followed."""
    orders = (as_given, shortest_duration, longest_duration)
    in_order = [schedule_by(run, priority) for priority in orders]
    return [*in_order, earliest_end(run), most_efficient(run)]


def search(run: Run, nodes: int = NEVER) -> Strand:
    ascent = Ascent(run)
    climb = ascent.climb()
    yield next(climb)
    # The duality-based search comes last, as on a large problem it can take all the time.
    for strand in (*_constructive_rules(run), climb, duality_search(run)):
        yield from strand
    yield from search_tree(run, ascent.solution, nodes)


def solve(run: Run) -> None:
    run.follow(search(run))
