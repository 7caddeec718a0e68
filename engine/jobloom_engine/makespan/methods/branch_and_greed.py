"""`branch-and-greed`: Sourd's post-optimisation (Wotzlaw 2006, section 4.3, algorithm 16).

Ten random jobs of a critical machine and one other are taken off, and put back by the partial tree
search ECTₖ. The first rounds allow a total load of only λ = 0 … 10 above the least possible; the
last ones allow any, and raise k from 1 to 5. There is no guarantee, and the bound is the trivial
one. The start is ECT₁ over all jobs with λ = 0, whose first leaf comes after O(nm) time and whose
last after O(n²m) or more. Then come 8,000 searches of ten jobs.

Algorithm 15 prints ≠ where its text means "is better than", which is what is tested here. λ counts
in the common factor of the problem's times, so that their unit does not matter.
"""

import numpy as np

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.makespan.methods.greed_tree import (
    DEEPEST,
    RECORD,
    explore,
    new_tree,
    plant,
    shift_jobs,
)
from jobloom_engine.run import SLICE, Run, Strand

# These three are algorithm 16's.
_GREATEST_ALLOWANCE = 10
_ITERATIONS = 500
_FREED_JOBS = 10

_EVALS_PER_MS = 200_000


class PostOptimisation:
    """The best assignment so far, and the searches of its neighbourhoods."""

    def __init__(self, run: Run) -> None:
        self._run, self._tree = run, new_tree(run.problem)
        self._machine = np.full(run.problem.jobs, -1)

    def start(self, level: int, allowance: int) -> Strand:
        return self._assign(np.arange(self._run.problem.jobs), level, allowance)

    def improve(self, level: int, allowance: int) -> Strand:
        jobs = self._neighbourhood()
        shift_jobs(self._tree, jobs, self._machine, -1)
        yield from self._assign(jobs, level, allowance)

    def _neighbourhood(self) -> Ints:
        problem, rng, end = self._run.problem, self._run.rng, self._tree.end
        critical = np.flatnonzero((end == self._tree.score[RECORD, 0]) & (end > problem.ready))
        first = critical[rng.integers(len(critical))]
        second = (first + rng.integers(1, max(2, problem.machines))) % problem.machines
        jobs = np.flatnonzero((self._machine == first) | (self._machine == second))
        return rng.permutation(jobs)[:_FREED_JOBS]

    def _assign(self, jobs: Ints, level: int, allowance: int) -> Strand:
        """Search over these jobs, which go back where they were unless a better leaf is found."""
        run = self._run
        jobs = jobs[np.argsort(-run.problem.shortest[jobs], kind="stable")]
        tree = plant(self._tree, jobs, level, allowance)
        left = 0
        while not left:
            record = tree.score[RECORD].tolist()
            left = explore(tree, int(SLICE * _EVALS_PER_MS))
            if tree.score[RECORD].tolist() < record:
                self._machine[jobs] = tree.best[RECORD, : len(jobs)]
                if tree.score[RECORD, 0] < record[0]:
                    run.offer(self._machine)
            yield 0.05 + SLICE - left / _EVALS_PER_MS
        shift_jobs(tree, jobs, self._machine, 1)


def _search(run: Run) -> Strand:
    search = PostOptimisation(run)
    yield from search.start(1, 0)
    rounds = [(1, ticks * run.problem.time_step) for ticks in range(_GREATEST_ALLOWANCE + 1)]
    rounds += [(level, NEVER) for level in range(1, DEEPEST + 1)]
    for level, allowance in rounds:
        for _ in range(_ITERATIONS):
            yield from search.improve(level, allowance)


def solve(run: Run) -> None:
    run.follow(_search(run))
