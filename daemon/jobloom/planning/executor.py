"""What a background solve is, and the interface of whatever runs one."""

from dataclasses import dataclass
from typing import Protocol

from jobloom_engine import Prices, Problem, Result, Schedule, Tolls


@dataclass(frozen=True)
class SolveTask:
    problem: Problem
    algorithm: str
    time_limit: float
    seed: int
    start: Schedule | None = None
    prices: Prices | None = None
    tolls: Tolls | None = None


class SolveError(Exception):
    """The solve gave no result. The plan stands."""


class RefusedError(SolveError):
    """The problem is outside the method's scope."""


class Executor(Protocol):
    async def solve(self, task: SolveTask) -> Result:
        """Return a checked result, or raise SolveError."""
