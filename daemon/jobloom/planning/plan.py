"""A plan: a snapshot of the shop, and a schedule and a bound for exactly that snapshot."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom.planning.snapshot import NOWHERE, Placement, Snapshot
from jobloom.planning.units import Ints
from jobloom_engine import Problem, Result, Tolls, carry_bound


class Proof(NamedTuple):
    """A bound, with the problem for which it was proved and the tick at which that began."""

    problem: Problem
    origin: int
    bound: int

    def carried_to(self, snapshot: Snapshot) -> int:
        elapsed = snapshot.origin - self.origin
        return carry_bound(self.problem, self.bound, snapshot.problem, elapsed)


@dataclass(frozen=True, eq=False)
class Plan:
    version: int
    snapshot: Snapshot
    result: Result
    # In the problem's units. It may be above the result's own, if a solve has proved more.
    bound: int
    tolls: Tolls | None = None  # those under which it was made
    # Where the bound comes from, if that is an earlier snapshot. Each plan goes back to the source,
    # since what is lost by carrying a bound one way is not regained by carrying it back.
    source: Proof | None = None

    def __post_init__(self) -> None:
        if self.bound > self.result.value:
            raise AssertionError(f"{self.bound} was proved, but {self.result.value} is possible")

    @property
    def proof(self) -> Proof:
        return self.source or Proof(self.snapshot.problem, self.snapshot.origin, self.bound)

    @property
    def value(self) -> float:
        return self.snapshot.in_seconds(self.result.value)

    @property
    def lower_bound(self) -> float:
        return self.snapshot.in_seconds(self.bound)

    @property
    def gap(self) -> float:
        total = self.result.value + self.snapshot.running_cost
        return (self.result.value - self.bound) / total if total else 0.0

    @property
    def optimal(self) -> bool:
        return self.bound == self.result.value

    @cached_property
    def placement(self) -> Placement:
        """Where every live job is, running or planned."""
        running, schedule = self.snapshot.running, self.result.schedule
        placement = Placement(running.machine.copy(), running.start.copy(), running.end.copy())
        waiting = self.snapshot.waiting
        placement.machine[waiting] = self.snapshot.usable[schedule.machine]
        placement.start[waiting] = schedule.start
        placement.end[waiting] = schedule.end
        return placement

    @cached_property
    def setup(self) -> Ints:
        """By live job, the changeover before it."""
        setup = np.zeros(len(self.snapshot.jobs), dtype=np.int64)
        if self.result.schedule.setup is not None:
            setup[self.snapshot.waiting] = self.result.schedule.setup
        return setup

    @cached_property
    def late(self) -> NDArray[np.bool_]:
        """By live job. One with no place is late once its due date has passed."""
        return self.placement.end > self.snapshot.due

    def job_counts(self) -> dict[str, int]:
        running = int(np.count_nonzero(self.snapshot.running.machine != NOWHERE))
        planned = len(self.snapshot.waiting)
        unassigned = len(self.snapshot.jobs) - running - planned
        return {"running": running, "planned": planned, "unassigned": unassigned}
