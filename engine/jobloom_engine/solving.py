"""`solve`: the one entry point for a problem from scratch."""

import math
import os
from collections.abc import Callable
from importlib import import_module

import numpy as np

from jobloom_engine.budget import Budget
from jobloom_engine.catalog import CATALOG, Method
from jobloom_engine.checker import check
from jobloom_engine.errors import UnsupportedError
from jobloom_engine.prices import Prices
from jobloom_engine.problem import Problem
from jobloom_engine.result import Progress, Result
from jobloom_engine.run import Run
from jobloom_engine.schedule import Schedule


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    time_limit: float = 5.0,
    work_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    start: Schedule | None = None,
    prices: Prices | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return a checked schedule, never worse than `start`, and a bound on the optimum.

    time_limit: seconds, not counting any compilation. A first schedule is built whatever the limit.
    work_limit: nominal milliseconds, in place of the time limit. The run then uses one thread, and
        the same seed gives the same result.
    threads: by default, every core that this process may use.
    prices: those of an earlier result, to start the bounds from.
    on_progress: called, from any thread, when the value or the bound improves.
    """
    method = _method_for(problem, algorithm)
    module = import_module(f"jobloom_engine.{method.module}")
    budget = Budget(time_limit) if work_limit is None else Budget(math.inf, work_limit)
    threads = 1 if budget.counts_work else threads or _cores()
    run = Run(problem, budget, seed=seed, threads=threads, prices=prices, on_progress=on_progress)
    if start is not None:
        check(problem, start)
        run.offer(start.machine, None if problem.is_plain else start.start)
    if problem.jobs:
        module.solve(run)
    else:
        run.offer(np.zeros(0, dtype=np.int64))
    return run.result(algorithm)


def objection(method: Method, problem: Problem) -> str | None:
    """Why the method cannot take the problem, or None if it can."""
    if problem.objective not in method.objectives:
        return f"does not minimise {problem.objective}"
    if missing := problem.features - method.features:
        return f"does not handle {' or '.join(sorted(missing))}"
    return None


def _method_for(problem: Problem, name: str) -> Method:
    if name not in CATALOG:
        raise ValueError(f"unknown algorithm {name!r}; choose from {', '.join(CATALOG)}")
    if reason := objection(CATALOG[name], problem):
        fitting = [other.name for other in CATALOG.values() if not objection(other, problem)]
        raise UnsupportedError(f"{name} {reason}; these fit: {', '.join(fitting)}")
    return CATALOG[name]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
