"""Compile the kernels, or load them from the cache, before they are needed."""

import numpy as np

from jobloom_engine.catalog import CATALOG
from jobloom_engine.generate import random_problem
from jobloom_engine.objective import Objective
from jobloom_engine.prices import Curves, Prices
from jobloom_engine.problem import Problem
from jobloom_engine.reasons import alternatives, machine_worth
from jobloom_engine.relaxation.pooling import pooled_bound
from jobloom_engine.repairing import repair
from jobloom_engine.scope import objection
from jobloom_engine.solving import solve

# Enough for every method to reach all of its stages on the sample problems.
_WORK = 300.0
# Jobs, and whether they have release dates: plain, a sequence, and one small enough to be exact.
_SAMPLES = ((24, False), (24, True), (6, True))


def warmup(
    objective: Objective | None = None, *, repair_only: bool = False, backwards: bool = False
) -> None:
    """Run what serves the objective, or every objective, on small problems.

    Two processes share the cache, so if one goes `backwards`, each compiles about half.
    """
    for each in [objective] if objective else Objective:
        for jobs, releases in reversed(_SAMPLES) if backwards else _SAMPLES:
            problem = random_problem(jobs, 6, each, correlation="machine", releases=releases)
            prices = Prices(time=Curves(np.arange(2.0), np.zeros((problem.machines, 1))))
            result = repair(problem, [-1] * jobs, [0] * jobs, prices=prices, effort=1.0)
            alternatives(problem, result.schedule, 0)
            machine_worth(problem, result.prices, result.value)
            if not repair_only:
                pooled_bound(problem)
                _run_methods(problem)
                alike = np.repeat(problem.durations[:, :1], problem.machines, axis=1)
                _run_methods(Problem(alike, objective=each, release=problem.release), problem)


def _run_methods(problem: Problem, done: Problem | None = None) -> None:
    """Run the methods that take the problem, but for those that took the one that is done."""
    for method in CATALOG.values():
        if not objection(method, problem) and (done is None or objection(method, done)):
            solve(problem, method.name, work_limit=_WORK)
