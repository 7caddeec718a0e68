"""`repair`: from the last plan to one for the changed shop, in milliseconds."""

import numpy as np
from numpy.typing import ArrayLike

from jobloom_engine.auto import strategy_for
from jobloom_engine.budget import Budget
from jobloom_engine.errors import ProblemError
from jobloom_engine.prices import Prices
from jobloom_engine.problem import Problem
from jobloom_engine.result import Result
from jobloom_engine.run import Run


def repair(
    problem: Problem,
    machine: ArrayLike,
    rank: ArrayLike,
    *,
    prices: Prices | None = None,
    effort: float = 2.0,
    seed: int = 0,
) -> Result:
    """Complete a partial plan, improve it briefly, and bound it from the prices at hand.

    machine: each job's place so far. Jobs at -1, or where they can no longer run, are inserted.
    rank: their order on a machine, such as the old starts.
    prices: from the last result, re-indexed by `Prices.select`. Stale ones are safe.
    effort: nominal milliseconds of search; at 0, no job that has a place is moved.
    """
    machine, rank = np.array(machine, dtype=np.int64), np.array(rank, dtype=np.int64)
    if not machine.shape == rank.shape == (problem.jobs,):
        raise ProblemError(f"machine and rank must each hold {problem.jobs} numbers")
    run = Run(problem, Budget(), seed=seed, prices=prices)
    if problem.jobs:
        machine[(machine < 0) | (machine >= problem.machines)] = -1
        machine[problem.durations[np.arange(problem.jobs), machine] == 0] = -1
        strategy_for(problem).repair(run, machine, rank, effort)
    else:
        run.offer(machine)
    return run.result("repair")
