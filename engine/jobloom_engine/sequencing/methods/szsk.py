"""`szsk`: Schulz and Skutella's random α-points (Xavier and Miyazawa 2003, section 2.3).

One machine, m times as fast, always runs the released job with the most weight per tick. That
preemptive schedule solves the relaxation LPS, whose value is the lower bound. Each job then goes to
a random machine, in order of the instant at which a random share α of it was done. A draw is within
2 of the bound in expectation, on identical machines, and costs O(n log n); the best of 100 is kept.

The text states LPS for one machine. For m, a job ends no sooner than its mean busy time on the fast
machine plus half of its true duration. The fast machine starts when the first real one is ready;
beyond that the method is blind to ready times.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf

import numpy as np

from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand, rounding_share
from jobloom_engine.search.lottery import DRAWS, Lottery, draw_work


def _pieces(problem: Problem) -> Iterator[tuple[int, int, int]]:
    """The fast machine's work as job, start and length, in order, counted in m-ths of a tick."""
    duration = problem.durations[:, 0]
    left, urgency = duration.tolist(), (-problem.weights / duration).tolist()
    release = np.maximum(problem.release, problem.ready.min()).tolist()
    coming = sorted(((at * problem.machines, job) for job, at in enumerate(release)), reverse=True)
    waiting: list[tuple[float, int]] = []
    while coming:
        now, job = coming.pop()
        heappush(waiting, (urgency[job], job))
        until = coming[-1][0] if coming else inf
        while waiting and now < until:
            job = waiting[0][1]
            length = min(left[job], until - now)
            yield job, now, length
            now, left[job] = now + length, left[job] - length
            if not left[job]:
                heappop(waiting)


def _draw(run: Run) -> Strand:
    problem = run.problem
    owner, start, length = np.array(list(_pieces(problem)), dtype=float).T
    job, duration = owner.astype(np.int64), problem.durations[:, 0]
    mean_busy = np.bincount(job, length * (start + length / 2)) / duration / problem.machines
    run.prove(float(problem.weights @ (mean_busy + duration / 2)) * (1 - rounding_share(len(job))))
    lottery = Lottery(job, length)
    for _ in range(DRAWS):
        # Pieces do not overlap, so α-points fall in the order of the pieces that hold them.
        run.offer(run.rng.integers(problem.machines, size=problem.jobs), lottery.draw(run.rng))
        yield draw_work(problem.jobs)


def solve(run: Run) -> None:
    run.follow(_draw(run))
