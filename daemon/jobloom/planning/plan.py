"""A plan: a snapshot of the shop, and a schedule and a bound for exactly that snapshot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jobloom.planning.snapshot import NOWHERE, Placement, Snapshot
from jobloom_engine import Result


@dataclass(frozen=True, eq=False)
class Plan:
    version: int
    snapshot: Snapshot
    result: Result
    # In the problem's units. It may be above the result's own, if a solve has proved more.
    bound: int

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

    def job_counts(self) -> dict[str, int]:
        running = int(np.count_nonzero(self.snapshot.running.machine != NOWHERE))
        planned = len(self.snapshot.waiting)
        unassigned = len(self.snapshot.jobs) - running - planned
        return {"running": running, "planned": planned, "unassigned": unassigned}
