"""What the peers share: a greedy start, and the step from an assignment to a schedule."""

from collections.abc import Callable

import numpy as np

from jobloom_engine import Objective, Problem, Schedule, check
from jobloom_engine.arrays import Ints

Report = Callable[[Ints], None]
# Takes a time limit and where to report each new plan. Returns the solver's lower bound.
Search = Callable[[float, Report], float]

# How much a job's own duration counts against a machine's load. 1 is earliest completion, which
# wastes capacity on unrelated machines; the best of these is taken.
THRIFT = (1, 2, 4, 8, 16, 32)


def ratio_order(problem: Problem, machine: int) -> Ints:
    """All jobs by Smith's rule, the best order for whichever of them the machine gets."""
    return np.argsort(problem.durations[:, machine] / problem.weights, kind="stable")


def schedule_of(problem: Problem, machine: Ints) -> Schedule:
    duration = problem.durations[np.arange(problem.jobs), machine]
    end = np.zeros_like(duration)
    for here in range(problem.machines):
        order = ratio_order(problem, here)
        queue = order[machine[order] == here]
        end[queue] = duration[queue].cumsum()
    return Schedule(machine, end - duration, end)


def value_of(problem: Problem, machine: Ints) -> int:
    return check(problem, schedule_of(problem, machine))


def horizon(problem: Problem) -> int:
    """No job ends later in a plan of least weighted completion.

    A machine's last job ends no later than it would at the end of any other: take the mean.
    """
    durations = problem.durations
    return int(durations.max(axis=1).sum() + durations.sum(axis=1).max()) // problem.machines


def greedy(problem: Problem) -> Ints:
    rule = _longest_first if problem.objective is Objective.MAKESPAN else _cheapest_insertion
    plans = (rule(problem, thrift) for thrift in THRIFT)
    return min(plans, key=lambda machine: value_of(problem, machine))


def _longest_first(problem: Problem, thrift: int) -> Ints:
    machine = np.zeros(problem.jobs, dtype=np.int64)
    load = np.zeros(problem.machines, dtype=np.int64)
    for job in np.argsort(-problem.shortest, kind="stable"):
        here = machine[job] = (load + thrift * problem.durations[job]).argmin()
        load[here] += problem.durations[job, here]
    return machine


def _cheapest_insertion(problem: Problem, thrift: int) -> Ints:
    """Of two jobs on a machine, one delays the other; Smith's rule picks the cheaper way round."""
    durations, weights = problem.durations, problem.weights
    machine = np.zeros(problem.jobs, dtype=np.int64)
    order = np.argsort(problem.shortest / weights, kind="stable")
    for count, job in enumerate(order):
        placed = order[:count]
        where = machine[placed]
        delay = np.minimum(
            weights[job] * durations[placed, where], weights[placed] * durations[job, where]
        )
        delays = np.bincount(where, delay, problem.machines)
        machine[job] = (thrift * weights[job] * durations[job] + delays).argmin()
    return machine
