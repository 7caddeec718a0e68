"""`ibarra-kim-d` and `davis-jaffe`: a list of jobs for each machine (Wotzlaw 2006, 4.1.1, 4.1.2).

Ibarra and Kim's rule D always makes the assignment that ends first, for a factor of m. With lists
in order of duration, only their heads need comparing, in place of the text's O(mn²) search.

Davis and Jaffe let the machine that is free first take the job at which it is most efficient, and
retire it once that is below 1/√m. Without ready times, the factor is 2.5√m + 1 + 1/(2√m).

Both cost O(nm log n), and the bound is the trivial one. If the time ends first, each job still
waiting goes where it ends first, and the factor of Davis and Jaffe is lost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.jit import kernel
from jobloom_engine.makespan.methods.list_rules import PAIRS_PER_MS, place_in_order
from jobloom_engine.problem import Problem
from jobloom_engine.run import SLICE, Run, Strand

_SORTED_PER_MS = 10_000
# Each look at the head of a list is likely to miss the cache.
_HEADS_PER_MS = PAIRS_PER_MS // 10

_Listing = Callable[[Problem, int], Ints]


class _Lists(NamedTuple):
    job: NDArray[np.int32]  # [machine, place]
    head: Ints  # by machine: jobs before this place are taken
    size: Ints


@kernel
def _deal(
    duration: Ints, lists: _Lists, by_end: bool, end: Ints, machine: Ints, count: int
) -> None:
    """Assign so many jobs, each the head of a list: the one to end first, or to start first."""
    for _ in range(count):
        chosen, earliest = -1, NEVER
        for target in range(len(end)):
            head = lists.head[target]
            while head < lists.size[target] and machine[lists.job[target, head]] >= 0:
                head += 1
            lists.head[target] = head
            if head < lists.size[target] and end[target] < earliest:
                instant = end[target] + (duration[lists.job[target, head], target] if by_end else 0)
                if instant < earliest:
                    chosen, earliest = target, instant
        job = lists.job[chosen, lists.head[chosen]]
        machine[job] = chosen
        end[chosen] += duration[job, chosen]


def _by_duration(problem: Problem, machine: int) -> Ints:
    duration = problem.durations[:, machine].copy()
    jobs = np.flatnonzero(duration)
    return jobs[np.argsort(duration[jobs], kind="stable")]


def _by_efficiency(problem: Problem, machine: int) -> Ints:
    slowness = problem.durations[:, machine] / problem.shortest
    jobs = np.flatnonzero((slowness > 0) & (slowness <= np.sqrt(problem.machines)))
    return jobs[np.argsort(slowness[jobs], kind="stable")]


def _assign(run: Run, listing: _Listing, by_end: bool, end: Ints, machine: Ints) -> Strand:
    problem = run.problem
    head, size = np.zeros((2, problem.machines), dtype=np.int64)
    lists = _Lists(np.empty((problem.machines, problem.jobs), dtype=np.int32), head, size)
    for target in range(problem.machines):
        jobs = listing(problem, target)
        lists.job[target, : len(jobs)], size[target] = jobs, len(jobs)
        yield 0.01 + problem.jobs / _SORTED_PER_MS
    batch = 1 + int(SLICE * _HEADS_PER_MS / problem.machines)
    for waiting in range(problem.jobs, 0, -batch):
        count = min(batch, waiting)
        _deal(problem.durations, lists, by_end, end, machine, count)
        yield count * problem.machines / _HEADS_PER_MS


def _schedule(run: Run, listing: _Listing, *, by_end: bool) -> Strand:
    problem = run.problem
    end, machine = problem.ready.copy(), np.full(problem.jobs, -1)
    for work in _assign(run, listing, by_end, end, machine):
        yield work
        if run.budget.spent:
            break
    place_in_order(problem.durations, np.flatnonzero(machine < 0), end, machine)
    run.offer(machine)


def earliest_end(run: Run) -> Strand:
    return _schedule(run, _by_duration, by_end=True)


def most_efficient(run: Run) -> Strand:
    return _schedule(run, _by_efficiency, by_end=False)


def solve_ibarra_kim(run: Run) -> None:
    run.follow(earliest_end(run))


def solve_davis_jaffe(run: Run) -> None:
    run.follow(most_efficient(run))
