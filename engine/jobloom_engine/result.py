"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass
from typing import NamedTuple

from jobloom_engine.prices import Prices
from jobloom_engine.schedule import Schedule


class Progress(NamedTuple):
    seconds: float
    value: int
    lower_bound: int


@dataclass(frozen=True, eq=False)
class Result:
    """A checked schedule. No schedule of the problem has a value below `lower_bound`."""

    schedule: Schedule
    value: int
    lower_bound: int
    algorithm: str
    prices: Prices
    seconds: float
    tie_break: int = 0  # among schedules of one value, lower is better

    @property
    def gap(self) -> float:
        return (self.value - self.lower_bound) / self.value if self.value else 0.0

    @property
    def optimal(self) -> bool:
        return self.lower_bound == self.value
