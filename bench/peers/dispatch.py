"""A peer's start for a shop with routings, and the value of its plans.

A plan is two rows: each step's machine, and its start.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from jobloom_engine import Problem, Schedule, check
from jobloom_engine.arrays import NEVER, Floats, Ints

# How much a step's own duration counts against its start, in the choice of its machine.
THRIFT = (1, 2, 4)


def schedule_of(problem: Problem, plan: Ints) -> Schedule:
    machine, start = plan
    return Schedule(machine, start, start + problem.durations[np.arange(problem.jobs), machine])


def value_of(problem: Problem, plan: Ints) -> int:
    """The plan has to be valid as it is, and counts with each step as early as its order allows."""
    check(problem, schedule_of(problem, plan))
    machine, start = plan[0], problem.release.copy()
    free = np.zeros(problem.machines, dtype=np.int64)
    for step in np.argsort(plan[1]).tolist():
        start[step] = max(start[step], free[machine[step]])
        end = free[machine[step]] = start[step] + problem.durations[step, machine[step]]
        later = _successors(problem, step)
        start[later] = np.maximum(start[later], end)
    return check(problem, schedule_of(problem, np.array([machine, start])))


def greedy(problem: Problem) -> Ints:
    plans = (_dispatch(problem, *rule) for rule in product(_rules(problem), THRIFT))
    return min(plans, key=lambda plan: value_of(problem, plan))


def _rules(problem: Problem) -> Iterator[Floats]:
    """A number for each step; the lowest goes first."""
    left = problem.shortest.astype(float)
    for step in problem.graph.topological[::-1].tolist():
        left[step] += left[_successors(problem, step)].max(initial=0)
    yield -left  # most work remaining
    yield problem.shortest / problem.weights
    yield left / problem.weights
    yield problem.due - left + problem.shortest  # the step's own due date


def _dispatch(problem: Problem, priority: Floats, thrift: int) -> Ints:
    """Each step looks to its best machine; of those that can start first, the rule picks one."""
    machine, start = plan = np.array([np.zeros_like(problem.release), problem.release])
    free = np.zeros(problem.machines, dtype=np.int64)
    waiting = np.diff(problem.graph.predecessors.first)
    while len(ready := np.flatnonzero(waiting == 0)):
        durations, starts = problem.durations[ready], np.maximum(start[ready, None], free)
        best = np.where(durations > 0, starts + thrift * durations, NEVER).argmin(axis=1)
        soonest = starts[np.arange(len(ready)), best]
        pick = np.lexsort((priority[ready], soonest))[0]
        step, later = ready[pick], _successors(problem, ready[pick])
        machine[step], start[step] = best[pick], soonest[pick]
        end = free[best[pick]] = start[step] + durations[pick, best[pick]]
        start[later] = np.maximum(start[later], end)
        waiting[[step, *later]] -= 1
    return plan


def _successors(problem: Problem, step: int) -> Ints:
    first, job = problem.graph.successors
    return job[first[step] : first[step + 1]]
