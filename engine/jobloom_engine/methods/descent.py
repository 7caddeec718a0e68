"""`descent`: multi-start iterative improvement (Vredeveld and Hurkens 2002, section 4.1).

Jumps and swaps lead from a random start to a local optimum, again and again until the time is up.
For weighted completion the starts are the paper's "random greedy" ones; for the makespan, each job
goes to a random machine. A `start` given to `solve` comes before those. There is no guarantee, and
the bound is the trivial one.
"""

import numpy as np

from jobloom_engine.completion.search import Search
from jobloom_engine.makespan.descent import descend
from jobloom_engine.objective import Objective
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.starts import random_assignment


def _restart(run: Run) -> Strand:
    jobs, makespan = run.problem.jobs, run.problem.objective is Objective.MAKESPAN
    if run.has_schedule:
        start = run.schedule.machine
        yield from descend(run, start) if makespan else Search(run, start, full=True).settle()
    while True:
        if makespan:
            yield from descend(run, random_assignment(run))
        else:
            yield from Search(run, np.full(jobs, -1), run.rng.permutation(jobs), full=True).settle()


def solve(run: Run) -> None:
    run.follow(_restart(run))
