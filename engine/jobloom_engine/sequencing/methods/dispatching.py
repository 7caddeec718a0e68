"""`kk` and `he2`: a free machine takes the released job with the most weight per tick.

Without release dates this is the list rule that Kawaguchi and Kyan showed to be within (1 + √2)/2
of the optimum on identical machines (Xavier and Miyazawa 2003, section 2.2). With them it is HE2
(section 2.6), which has no guarantee. The cost is O(n log n), and the bound is the trivial one.

The text leaves ties open: the shorter job goes first. A machine is first free when it is ready.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush, heapreplace

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run


def dispatch(problem: Problem, jobs: Ints, machines: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Each job and its machine, in order of start. The machines must be alike in speed."""
    duration = problem.durations[jobs, machines[0]]
    urgency = (-problem.weights[jobs] / duration).tolist()
    entries = zip(urgency, duration.tolist(), jobs.tolist(), strict=True)
    coming = sorted(zip(problem.release[jobs].tolist(), entries, strict=True), reverse=True)
    free = sorted((int(problem.ready[machine]), machine) for machine in machines)
    waiting: list[tuple[float, int, int]] = []
    now = 0
    while coming or waiting:
        since, machine = free[0]
        now = max(now, since, 0 if waiting else coming[-1][0])
        while coming and coming[-1][0] <= now:
            heappush(waiting, coming.pop()[1])
        _, length, job = heappop(waiting)
        heapreplace(free, (now + length, machine))
        yield job, machine


def by_ratio(problem: Problem, machine: Ints) -> Ints:
    """Each job's rank on its machine, by Hariri and Potts's rule."""
    rank = np.empty(problem.jobs, dtype=np.int64)
    for host in np.unique(machine).tolist():
        queue = [job for job, _ in dispatch(problem, np.flatnonzero(machine == host), [host])]
        rank[queue] = np.arange(len(queue))
    return rank


def solve(run: Run) -> None:
    problem = run.problem
    machine, rank = np.empty((2, problem.jobs), dtype=np.int64)
    starts = dispatch(problem, np.arange(problem.jobs), range(problem.machines))
    for place, (job, host) in enumerate(starts):
        machine[job], rank[job] = host, place
    run.offer(machine, rank)
