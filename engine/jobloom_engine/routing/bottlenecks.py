"""A bound on the makespan from the work that a group of machines cannot escape.

Price a tick on machine i at λᵢ, and take any set of jobs. They cost at least the sum of their
cheapest λᵢ·pᵢⱼ. A machine works on them only between the head of its first and the tail of its
last, and no two machines have the same first job, or the same last. At best the dearest machine has
the least head and the least tail, the next dearest the next, and so on, while one that would have
no time stays unused (Carlier 1987 has this for like machines). The makespan must leave them time
that is worth that cost.

The sets are the jobs from each head on, and from each tail on. A group of k machines costs O(n·k).
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.machine_prices import paid_off
from jobloom_engine.routing.reach import Reach
from jobloom_engine.run import rounding_share

# Machines priced below these shares of the dearest are left out in turn, with the jobs that they
# could take, whose heads and tails would only spoil those of the rest.
_CHEAP = np.array([0.0, 0.05, 0.4])


class _Work(NamedTuple):
    instance: Instance
    reach: Reach
    falling: Ints  # two rows of jobs: by falling head, and by falling tail
    cost: Floats  # scratch, by job
    least: Ints  # scratch: a set's least heads, and its least tails, each rising


@inline
def _enter(least: Ints, count: int, size: int, value: int) -> None:
    """Add to a rising list that holds `count` values, and has room for `size`."""
    place = count
    while place > 0 and least[place - 1] > value:
        if place < size:
            least[place] = least[place - 1]
        place -= 1
    if place < size:
        least[place] = value


@inline
def _level(work: _Work, price: Floats, dearest: Ints, count: int, owed: float) -> float:
    """The least makespan, over how many of the machines are used."""
    level, speed = np.inf, 0.0
    for place in range(count):
        speed += price[dearest[place]]
        owed += price[dearest[place]] * (work.least[0, place] + work.least[1, place])
        level = min(level, owed / speed)
    return level


@kernel
def _bound(work: _Work, price: Floats, dearest: Ints, known: int) -> int:
    instance, reach, size = work.instance, work.reach, len(dearest)
    for job in range(len(work.cost)):
        work.cost[job] = np.inf
        for pair in range(reach.first_pair[job], reach.first_pair[job + 1]):
            machine = reach.machine[pair]
            work.cost[job] = min(work.cost[job], price[machine] * instance.duration[job, machine])
            if work.cost[job] == 0.0:
                break
    level = owed = 0.0
    for side in range(2):
        owed, count = 0.0, 0
        for job in work.falling[side]:
            if work.cost[job] > 0.0:
                _enter(work.least[0], count, size, reach.head[job])
                _enter(work.least[1], count, size, reach.tail[job])
                owed, count = owed + work.cost[job], min(count + 1, size)
                level = max(level, _level(work, price, dearest, count, owed))
    level *= 1 - rounding_share(len(work.cost) + size)
    known = max(known, int(np.ceil(min(level, NEVER))))
    if owed == 0.0:
        return known
    # The whole set once more, with each machine's ready time and calendar.
    head, tail = work.least[0, 0], work.least[1, 0]
    return int(paid_off(instance, price, head, owed, max(known - tail, 0)) + tail)


def busiest_groups(problem: Problem, reach: Reach, most: int) -> Floats:
    """Rows of prices, each 1 on the machines of some job, and 0 elsewhere."""
    first = reach.first_pair[:-1]
    # Two groups with the same mark would only be ranked as one.
    marks = np.add.reduceat(np.sin(1.0 + np.arange(problem.machines))[reach.machine], first)
    _, member, group = np.unique(marks, return_index=True, return_inverse=True)
    load = np.bincount(group, problem.shortest / np.diff(reach.first_pair))
    return (problem.durations[member[np.argsort(-load)[:most]]] > 0).astype(float)


def dearest_groups(price: Floats) -> Floats:
    """Rows of prices, from those of the machines."""
    share = price / price.max()
    return np.where(share > np.maximum(_CHEAP, 1e-9)[:, None], share, 0.0)


def bottleneck_bound(instance: Instance, reach: Reach, groups: Floats, known: int) -> int:
    """The best bound of these rows of prices, or the one that is known."""
    falling = np.argsort([-reach.head, -reach.tail])
    least = np.empty((2, len(instance.ready)), dtype=np.int64)
    work = _Work(instance, reach, falling, np.empty(len(reach.head)), least)
    for price, dearest in zip(groups, np.argsort(-groups), strict=True):
        known = _bound(work, price, dearest[: np.count_nonzero(price)], known)
    return known
