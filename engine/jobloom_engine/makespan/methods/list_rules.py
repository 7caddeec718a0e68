"""`ibarra-kim-a` to `-c` and `lpt-1` to `-3`: one list of jobs (Wotzlaw 2006, 4.1.1 and 4.1.3).

Each job in turn goes to the machine on which it ends first, and the rules differ only in the order.
Ibarra and Kim prove a factor of m, which survives ready times. The cost is O(nm + n log n): one
pass, made whatever the time limit. The bound is the trivial one.

As the text defines them, `lpt-1` has the order of `ibarra-kim-c`, and `lpt-2` that of
`ibarra-kim-b`. Ties go to the first job and the first machine, and a job's longest duration is
taken over the machines that can run it.
"""

from collections.abc import Callable

import numpy as np

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.jit import kernel
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand

PAIRS_PER_MS = 500_000
# Rows handled at a time, so that no temporary array is the size of the problem.
_BLOCK = 64

Priority = Callable[[Problem], Ints]


@kernel
def place_in_order(duration: Ints, order: Ints, end: Ints, machine: Ints) -> None:
    """Put each listed job where it ends first, given the machines' ends so far."""
    for job in order:
        earliest = NEVER
        for target in range(len(end)):
            if duration[job, target] > 0 and end[target] + duration[job, target] < earliest:
                earliest, machine[job] = end[target] + duration[job, target], target
        end[machine[job]] = earliest


def as_given(problem: Problem) -> Ints:
    return np.zeros(problem.jobs, dtype=np.int64)


def shortest_duration(problem: Problem) -> Ints:
    return problem.shortest


def longest_duration(problem: Problem) -> Ints:
    return np.asarray(problem.durations.max(axis=1))


def longest_deviation(problem: Problem) -> Ints:
    """The most by which a job exceeds the shortest job of a machine."""
    blocks = np.split(problem.durations, range(_BLOCK, problem.jobs, _BLOCK))
    least = np.min([np.where(rows, rows, NEVER).min(axis=0) for rows in blocks], axis=0)
    # An ineligible pair comes out negative, below every other.
    return np.concatenate([(rows - least).max(axis=1) for rows in blocks])


def schedule_by(run: Run, priority: Priority) -> Strand:
    """Offer the list schedule that takes the highest priority first."""
    problem = run.problem
    machine = np.empty(problem.jobs, dtype=np.int64)
    order = np.argsort(-priority(problem), kind="stable")
    place_in_order(problem.durations, order, problem.ready.copy(), machine)
    run.offer(machine)
    yield 0.1 + problem.durations.size / PAIRS_PER_MS


def solve_as_given(run: Run) -> None:
    run.follow(schedule_by(run, as_given))


def solve_by_shortest(run: Run) -> None:
    run.follow(schedule_by(run, shortest_duration))


def solve_by_longest(run: Run) -> None:
    run.follow(schedule_by(run, longest_duration))


def solve_by_deviation(run: Run) -> None:
    run.follow(schedule_by(run, longest_deviation))
