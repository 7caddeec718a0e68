"""An exact method for a handful of jobs, under any objective and constraints.

For each machine, dynamic programming finds the best order of every subset of jobs, keeping for each
subset and last job the ends and costs that nothing dominates. A second pass splits the jobs among
the machines. It takes O(m·(3ⁿ + 2ⁿn²)).
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.objective import Objective
from jobloom_engine.run import ROUNDING, Run, Strand
from jobloom_engine.search.goal import Goal, job_cost, pure_goal
from jobloom_engine.timing import run_after

MOST_JOBS = 12
# A state with more undominated labels than this ends the attempt, and nothing is proven.
_MOST_LABELS = 24
# An order is packed into one integer, the last job lowest, as digits of job + 1.
_DIGIT = 16


class _Labels(NamedTuple):
    """By [subset, last job, label]."""

    count_: Ints
    end: Ints
    cost: Floats
    order: Ints


@inline
def _insert(labels: _Labels, subset: int, job: int, end: int, cost: float, order: int) -> bool:
    kept = 0
    for label in range(labels.count_[subset, job]):
        other_end, other_cost = labels.end[subset, job, label], labels.cost[subset, job, label]
        if other_end <= end and other_cost <= cost:
            return True
        if other_end < end or other_cost < cost:
            labels.end[subset, job, kept], labels.cost[subset, job, kept] = other_end, other_cost
            labels.order[subset, job, kept] = labels.order[subset, job, label]
            kept += 1
    if kept == _MOST_LABELS:
        return False
    labels.end[subset, job, kept], labels.cost[subset, job, kept] = end, cost
    labels.order[subset, job, kept], labels.count_[subset, job] = order, kept + 1
    return True


@kernel
def _best_orders(
    rules: Rules, goal: Goal, machine: int, limit: float, labels: _Labels, best: Floats, order: Ints
) -> bool:
    """Fill in each subset's best cost and order, leaving out costs above the limit."""
    jobs = len(rules.family)
    for subset in range(len(best)):
        for last in range(jobs):
            for label in range(labels.count_[subset, last]):
                free, cost = labels.end[subset, last, label], labels.cost[subset, last, label]
                packed = labels.order[subset, last, label]
                if cost < best[subset]:
                    best[subset], order[subset] = cost, packed
                for job in range(jobs):
                    if subset >> job & 1 or rules.instance.duration[job, machine] == 0:
                        continue
                    end = run_after(rules, job, machine, free, last if subset else -1)[2]
                    total = end if goal.overrun else cost + job_cost(rules, goal, job, end)
                    grown, longer = subset | 1 << job, packed * _DIGIT + job + 1
                    if total <= limit and not _insert(labels, grown, job, end, total, longer):
                        return False
    return True


@kernel
def _add_machine(before: Floats, alone: Floats, latest: bool, after: Floats, share: Ints) -> None:
    for subset in range(len(before)):
        after[subset], share[subset], part = before[subset], 0, subset
        while part > 0:
            rest = before[subset ^ part]
            total = max(rest, alone[part]) if latest else rest + alone[part]
            if total < after[subset]:
                after[subset], share[subset] = total, part
            part = (part - 1) & subset


def solve_exactly(run: Run) -> Strand:
    problem, subsets = run.problem, 2**run.problem.jobs
    latest, limit = problem.objective is Objective.MAKESPAN, run.value * (1 + ROUNDING)
    shape = (subsets, problem.jobs, _MOST_LABELS)
    end, order = np.zeros((2, *shape), dtype=np.int64)
    labels = _Labels(np.zeros(shape[:2], dtype=np.int64), end, np.zeros(shape), order)
    orders, shares = np.zeros((2, problem.machines, subsets), dtype=np.int64)
    best = np.append(0.0, np.full(subsets - 1, np.inf))
    for machine, ready in enumerate(problem.ready):
        labels.count_[:] = 0
        labels.count_[0, 0], labels.end[0, 0, 0] = 1, ready
        alone, goal = np.full(subsets, np.inf), pure_goal(problem)
        if not _best_orders(problem.rules, goal, machine, limit, labels, alone, orders[machine]):
            return
        _add_machine(best.copy(), alone, latest, best, shares[machine])
        yield 1e-6 * 3**problem.jobs + 1e-4 * float(labels.count_.sum())
    run.offer(*_unpack(orders, shares, problem.jobs))
    run.prove(best[-1] * (1 - ROUNDING))


def _unpack(orders: Ints, shares: Ints, jobs: int) -> tuple[Ints, Ints]:
    machine, rank = np.zeros((2, jobs), dtype=np.int64)
    left = 2**jobs - 1
    for here in reversed(range(len(orders))):
        part = shares[here, left]
        left, packed = left ^ part, orders[here, part]
        while packed:
            job = packed % _DIGIT - 1
            machine[job], rank[job], packed = here, packed, packed // _DIGIT
    return machine, rank
