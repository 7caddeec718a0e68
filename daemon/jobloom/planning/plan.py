"""A plan: a snapshot of the shop, and a schedule and a bound for exactly that snapshot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jobloom.planning.snapshot import NOWHERE, Placement, Snapshot
from jobloom.planning.units import Ints
from jobloom_engine import Result, Tolls


@dataclass(frozen=True, eq=False)
class Plan:
    version: int
    snapshot: Snapshot
    result: Result
    # In the problem's units. It may be above the result's own, if a solve has proved more.
    bound: int
    tolls: Tolls | None = None  # those under which it was made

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
