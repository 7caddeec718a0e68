"""`insert`: a valid plan with no search and no relaxation, for when those cannot be trusted."""

import numpy as np
from numpy.typing import ArrayLike

from jobloom_engine.arrays import NEVER
from jobloom_engine.budget import Budget
from jobloom_engine.problem import Problem
from jobloom_engine.repairing import partial_plan
from jobloom_engine.result import Result
from jobloom_engine.run import Run


def insert(problem: Problem, machine: ArrayLike, rank: ArrayLike) -> Result:
    """Complete a partial plan, given as for `repair`, and move no job that has a place.

    Each other job joins the end of the queue that then holds the least work. The bound is the
    value that the jobs would have if none had to wait for another.
    """
    machine, rank = partial_plan(problem, machine, rank)
    placed, missing = np.flatnonzero(machine >= 0), np.flatnonzero(machine < 0)
    load = problem.ready.copy()
    np.add.at(load, machine[placed], problem.durations[placed, machine[placed]])
    # In order of release, so that no job holds up a queue while it waits.
    missing = missing[np.argsort(problem.release[missing], kind="stable")]
    for job in missing.tolist():
        ends = np.where(problem.durations[job] > 0, load + problem.durations[job], NEVER)
        machine[job] = ends.argmin()
        load[machine[job]] = ends[machine[job]]
    order = np.append(placed[np.argsort(rank[placed], kind="stable")], missing)
    run = Run(problem, Budget())
    run.offer(machine, order.argsort())
    return run.result("insert")
