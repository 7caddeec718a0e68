"""Checks results from other computers, and makes one result of many."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from jobloom.planning.executor import SolveError, SolveTask
from jobloom_engine import Problem, Result, check
from jobloom_engine.checker import is_gain, tie_break

log = logging.getLogger(__name__)


def checked(problem: Problem, algorithm: str, answer: Result | SolveError) -> Result:
    """Return the result if it is what it claims to be. Else raise."""
    if isinstance(answer, SolveError):
        raise answer
    if answer.algorithm != algorithm:
        raise SolveError(f"it ran {answer.algorithm} in place of {algorithm}")
    value = check(problem, answer.schedule)
    if not answer.lower_bound <= answer.value == value:
        claim = f"a value of {answer.value} and a bound of {answer.lower_bound}"
        raise SolveError(f"it claims {claim} for a plan of value {value}")
    return replace(answer, tie_break=tie_break(problem, answer.schedule))


def best_of(task: SolveTask, results: Sequence[Result]) -> Result:
    """The best plan after tolls, the earliest among equals, with the best bound and its prices."""

    def toll(result: Result) -> float:
        return task.tolls.total(result.schedule.machine) if task.tolls else 0.0

    best = results[0]
    for result in results[1:]:
        change = result.value - best.value + (toll(result) - toll(best))
        if is_gain(task.problem, change, result.tie_break - best.tie_break):
            best = result
    least = min(result.value for result in results)
    credible = [result for result in results if result.lower_bound <= least]
    if len(credible) < len(results):
        log.error("a bound above the checked value %d is false, and is dropped", least)
    proof = max(credible, key=lambda result: result.lower_bound)
    return replace(best, lower_bound=proof.lower_bound, prices=proof.prices)
