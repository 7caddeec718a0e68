"""`auto` and repair for a problem with steps."""

import numpy as np

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.methods.auto.routing_bounds import raise_bound, track_bound
from jobloom_engine.run import Run


def auto(run: Run) -> None:
    repair(run, np.full(run.problem.jobs, -1), np.zeros(run.problem.jobs, dtype=np.int64), 0.0)
    run.follow(raise_bound(run))


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    problem = run.problem
    fastest = np.where(problem.durations > 0, problem.durations, NEVER).argmin(axis=1)
    last = rank.max() + 1 + problem.graph.topological.argsort()
    run.offer(np.where(machine < 0, fastest, machine), np.where(machine < 0, last, rank))
    track_bound(run)
