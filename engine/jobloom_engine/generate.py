"""Random problems of the classes that the papers test on."""

from typing import Literal

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.objective import Objective
from jobloom_engine.problem import Problem

Correlation = Literal["none", "job", "machine"]


def random_durations(
    rng: np.random.Generator, jobs: int, machines: int, correlation: Correlation = "none"
) -> Ints:
    """Wotzlaw's models A, B and C (2006, section 6.2.3)."""
    if correlation == "none":
        return rng.integers(1, 101, (jobs, machines))
    base = rng.integers(1, 101, (jobs, 1) if correlation == "job" else (1, machines))
    return base + rng.integers(1, 21, (jobs, machines))


def random_problem(
    jobs: int,
    machines: int,
    objective: Objective,
    *,
    correlation: Correlation = "none",
    releases: bool = False,
    seed: int = 0,
) -> Problem:
    """Weights lie in 1 to 100. Dues and any releases spread over a typical machine's work."""
    rng = np.random.default_rng(seed)
    durations = random_durations(rng, jobs, machines, correlation)
    span = durations.min(axis=1).sum() // machines
    weights, release = rng.integers(1, 101, jobs), rng.integers(0, span * releases + 1, jobs)
    due = release + rng.integers(0, span // 2 + 1, jobs)
    return Problem(durations, objective=objective, weights=weights, release=release, due=due)
