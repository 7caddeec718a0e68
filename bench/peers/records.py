"""What a run measures, in the form that is saved as JSON."""

from typing import NamedTuple

from msgspec import Struct

from jobloom_engine import Objective, Problem
from jobloom_engine.generate import Correlation, random_problem

OURS, CP_SAT, HIGHS = "jobloom", "CP-SAT", "HiGHS"
PEERS = (CP_SAT, HIGHS)
_MODELS = {"none": "uncorrelated", "job": "job-correlated", "machine": "machine-correlated"}


class Case(Struct, frozen=True):
    jobs: int
    machines: int
    objective: Objective
    correlation: Correlation
    seed: int

    @property
    def size(self) -> tuple[int, int]:
        return self.jobs, self.machines

    @property
    def kind(self) -> str:
        return f"{self.objective}, {_MODELS[self.correlation]}"

    def __str__(self) -> str:
        return f"{self.jobs:,} × {self.machines}, {self.kind}, seed {self.seed}"

    def problem(self) -> Problem:
        return random_problem(
            *self.size, self.objective, correlation=self.correlation, seed=self.seed
        )


class Point(NamedTuple):
    seconds: float
    value: int


class Trace(Struct):
    """One solver on one case."""

    limit: float
    points: list[Point]  # each improvement within the limit
    bound: int | None  # as the solver states it; None if it had to be stopped
    building: float = 0.0  # seconds before the clock started

    @property
    def final(self) -> int | None:
        return self.at(self.limit)

    def at(self, seconds: float) -> int | None:
        return min((p.value for p in self.points if p.seconds <= seconds), default=None)

    def time_to(self, value: int) -> float | None:
        return min((p.seconds for p in self.points if p.value <= value), default=None)


class Contest(Struct):
    case: Case
    traces: dict[str, Trace]

    @property
    def best(self) -> int:
        return min(p.value for trace in self.traces.values() for p in trace.points)

    @property
    def peer_limit(self) -> float:
        return max(self.traces[peer].limit for peer in PEERS)

    def peers_at(self, seconds: float) -> int:
        """The better peer's value. Both hold the greedy plan from the start."""
        return min(p.value for n in PEERS for p in self.traces[n].points if p.seconds <= seconds)

    def excess(self, value: int) -> float:
        return value / self.best - 1


class Results(Struct):
    setting: str  # the hardware and the versions
    contests: list[Contest]


def improvements(points: list[Point], limit: float) -> list[Point]:
    kept: list[Point] = []
    for point in sorted(points):
        if point.seconds <= limit and (not kept or point.value < kept[-1].value):
            kept.append(point)
    return kept
