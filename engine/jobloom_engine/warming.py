"""Compile the kernels, or load them from the cache, before they are needed."""

from jobloom_engine.catalog import CATALOG
from jobloom_engine.generate import random_problem
from jobloom_engine.objective import Objective
from jobloom_engine.repairing import repair
from jobloom_engine.solving import objection, solve

# Enough for every method to reach all of its stages on the sample problems.
_WORK = 300.0


def warmup(objective: Objective | None = None, *, repair_only: bool = False) -> None:
    """Run what serves the objective, or every objective, on small problems."""
    for each in [objective] if objective else Objective:
        for releases in (False, True):
            problem = random_problem(24, 6, each, correlation="machine", releases=releases)
            repair(problem, [-1] * problem.jobs, [0] * problem.jobs, effort=1.0)
            for method in () if repair_only else CATALOG.values():
                if not objection(method, problem):
                    solve(problem, method.name, work_limit=_WORK)
