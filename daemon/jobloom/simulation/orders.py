"""The simulated shop's machines, and the parts that its customers order."""

import random
from itertools import count

from jobloom.messages import values
from jobloom.messages.inbound import Job

# How long each machine takes over each family of parts, relative to the part's size.
MACHINES = {
    "mill-1": {"plate": 1.0, "housing": 1.0},
    "mill-2": {"plate": 1.3, "housing": 0.8, "shaft": 2.0},
    "lathe": {"shaft": 0.7, "housing": 1.8},
    "5-axis": {"plate": 0.9, "housing": 0.6, "shaft": 1.0},
    "laser": {"plate": 0.6},
}
FAMILIES = ("plate", "housing", "shaft")
SIZE_SECONDS = (2.0, 7.0)
# From an order to its due date: tight enough that a few are late, and more after a breakdown.
LEAD_SECONDS = (15.0, 55.0)
# Every so many housings, a customer insists on one machine.
PIN_EVERY, PINNED_TO = 4, "mill-1"


class Orders:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._numbers = count(1)
        self._housings = count(1)

    def new(self, now: float) -> Job:
        family, size = self._rng.choice(FAMILIES), self._rng.uniform(*SIZE_SECONDS)
        times = {m: round(size * pace[family], 1) for m, pace in MACHINES.items() if family in pace}
        is_pinned = family == "housing" and next(self._housings) % PIN_EVERY == 0
        return Job(
            f"{family[0].upper()}{next(self._numbers)}",
            values.durations(times),
            weight=self._rng.randint(1, 5),
            due=now + self._rng.uniform(*LEAD_SECONDS),
            family=family,
            pin=PINNED_TO if is_pinned else None,
        )
