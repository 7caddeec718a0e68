"""First schedules for large shops, where annealing has no time to mend a poor one."""

import numpy as np

from jobloom_engine.budget import Budget
from jobloom_engine.completion.search import Search as PlainSearch
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand
from jobloom_engine.sequencing.methods.dispatching import by_ratio

# Below this many jobs, the first cooling does better in less time.
FEWEST_JOBS = 200
# Milliseconds a job for the descent, which is a few sweeps.
_DESCENT_WORK = 0.02


def dispatch_plain(run: Run) -> Strand:
    """Assign as if all jobs were released and needed no setup, then dispatch as HE1 does."""
    problem = run.problem
    plain = Problem(problem.durations, weights=problem.weights, ready=problem.ready)
    search = PlainSearch(Run(plain, Budget()), np.full(problem.jobs, -1))
    work = min(_DESCENT_WORK * problem.jobs, run.budget.left / 4)
    search.descend(work)
    run.offer(search.best, by_ratio(problem, search.best))
    yield work
