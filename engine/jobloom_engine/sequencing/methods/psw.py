"""`psw`: the algorithm of Phillips, Stein and Wein (Xavier and Miyazawa 2003, section 2.1).

First allow preemption, and always run the jobs with the least work left, which is within 2 of the
optimum. Then run the jobs whole, in the order in which they ended there, which at most triples each
end. So the factor is 6 on identical machines with equal weights; weights are never looked at. The
cost is O(n log n + nm), and the bound is the trivial one.

The text keeps each job on the machine that finished it. That loses the factor of 3: long jobs that
ran side by side can all be finished by one machine, and would then queue there. As in the original
algorithm, each job goes to the machine that is free first.
"""

from bisect import insort
from collections.abc import Iterator
from heapq import heappop, heappush, heapreplace

import numpy as np

from jobloom_engine.arrays import NEVER
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run

# In place of a job, for the event that a machine becomes ready.
_MACHINE = -1


def preemptive_order(problem: Problem) -> Iterator[int]:
    """The jobs as they end, if the machines always run those with the least work left."""
    duration = problem.durations[:, 0].tolist()
    events = [(release, job) for job, release in enumerate(problem.release.tolist())]
    events += [(ready, _MACHINE) for ready in [*problem.ready.tolist(), NEVER]]
    running: list[tuple[int, int]] = []  # end and job, in order
    waiting: list[tuple[int, int]] = []  # a heap of work left and job
    machines = 0
    for now, arrival in sorted(events):
        while running and running[0][0] <= now:
            end, job = running.pop(0)
            yield job
            if waiting:
                left, job = heappop(waiting)
                insort(running, (end + left, job))
        if arrival == _MACHINE:
            machines += 1
        else:
            heappush(waiting, (duration[arrival], arrival))
        if waiting:
            left, job = heappop(waiting)
            insort(running, (now + left, job))
        if len(running) > machines:
            end, job = running.pop()
            heappush(waiting, (end - now, job))


def solve(run: Run) -> None:
    problem = run.problem
    duration, release = problem.durations[:, 0].tolist(), problem.release.tolist()
    free = sorted((ready, host) for host, ready in enumerate(problem.ready.tolist()))
    machine, rank = np.empty((2, problem.jobs), dtype=np.int64)
    for place, job in enumerate(preemptive_order(problem)):
        since, host = free[0]
        heapreplace(free, (max(since, release[job]) + duration[job], host))
        machine[job], rank[job] = host, place
    run.offer(machine, rank)
