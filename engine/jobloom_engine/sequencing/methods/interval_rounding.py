"""`szsk2` and `he1`: random roundings of LPSS (Xavier and Miyazawa 2003, sections 2.5 and 2.6).

Each job draws a machine and an interval by its shares in the LP. `szsk2`, which is Schulz and
Skutella's, runs each machine's jobs by interval and then by number, and is within 2 + ε of the LP
in expectation. `he1` keeps only the machines, and orders each by Hariri and Potts's rule: the
released job with the most weight per tick goes next. It has no guarantee. Both keep the best of 100
draws at O(n log n) each, which cost far less than the LP.

Until the LP has a solution, each job is on its fastest machine, in order of release. If the time
limit cuts the LP short, its last solution is rounded, with no guarantee.
"""

from collections.abc import Callable

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.lottery import DRAWS, Lottery, draw_work
from jobloom_engine.sequencing.methods.dispatching import by_ratio
from jobloom_engine.sequencing.methods.lpss import Lpss, Shares

# From each job's machine and interval to its rank.
Sequencer = Callable[[Problem, Ints, Ints], Ints]

# The most of the budget that is held back from the LP, for the draws.
_ROUNDING_SHARE = 0.2


def by_interval(problem: Problem, machine: Ints, interval: Ints) -> Ints:
    return interval * problem.jobs + np.arange(problem.jobs)


def round_shares(run: Run, shares: Shares, sequencer: Sequencer) -> Strand:
    lottery = Lottery(shares.job, shares.share)
    for _ in range(DRAWS):
        drawn = lottery.draw(run.rng)
        machine = shares.machine[drawn]
        run.offer(machine, sequencer(run.problem, machine, shares.interval[drawn]))
        yield draw_work(run.problem.jobs)


def _solve(run: Run, sequencer: Sequencer) -> None:
    lp = Lpss(run)
    held = min(_ROUNDING_SHARE * run.budget.left, DRAWS * draw_work(run.problem.jobs))
    with run.budget.saving(held):
        run.follow(lp.solve())
    if lp.shares is not None:
        run.follow(round_shares(run, lp.shares, sequencer))


def solve_szsk2(run: Run) -> None:
    _solve(run, by_interval)


def solve_he1(run: Run) -> None:
    _solve(run, lambda problem, machine, _: by_ratio(problem, machine))
