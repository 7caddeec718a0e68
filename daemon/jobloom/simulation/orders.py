"""The simulated shop's machines, and the parts that its customers order."""

import random
from itertools import count

from msgspec.structs import replace

from jobloom.messages.inbound import Job, MachineUpdate, Step

CHANGEOVER_SECONDS = 1.0
MACHINES = {
    machine.id: machine
    for machine in (
        MachineUpdate("saw"),
        MachineUpdate("mill", groups=("milling",), changeover=CHANGEOVER_SECONDS),
        MachineUpdate(
            "5-axis", speed=1.3, groups=("milling", "turning"), changeover=CHANGEOVER_SECONDS
        ),
        MachineUpdate("lathe", groups=("turning",), changeover=CHANGEOVER_SECONDS),
        MachineUpdate("paint"),
    )
}
SAW = Step("10", machines=("saw",), duration=1.5, unit_time=0.05)
PAINT = Step("30", machines=("paint",), duration=2.0, unit_time=0.05, wait=3.0)
ROUTINGS = {
    "plate": (SAW, Step("20", machines=("milling",), duration=2.0, unit_time=0.2), PAINT),
    "shaft": (SAW, Step("20", machines=("turning",), duration=2.0, unit_time=0.25)),
    # The body and its bush are made side by side, and painted together.
    "housing": (
        Step("10", machines=("milling",), duration=2.0, unit_time=0.2),
        Step("20", machines=("turning",), duration=2.0, unit_time=0.1, after=()),
        replace(PAINT, after=("10", "20")),
    ),
}
QUANTITY = (5, 20)
# From an order to its due date: tight enough that a few are late, and more after a breakdown.
LEAD_SECONDS = (20.0, 60.0)
# Every so many housings, a customer insists on one machine for the body.
PIN_EVERY, PINNED_TO = 3, "mill"


class Orders:
    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self._numbers = count(1)
        self._housings = count()

    def new(self, now: float) -> Job:
        family = self._rng.choice(list(ROUTINGS))
        first, *others = ROUTINGS[family]
        if family == "housing" and next(self._housings) % PIN_EVERY == 0:
            first = replace(first, pin=PINNED_TO)
        return Job(
            f"{family[0].upper()}{next(self._numbers)}",
            steps=(first, *others),
            quantity=self._rng.randint(*QUANTITY),
            weight=self._rng.randint(1, 5),
            due=round(now + self._rng.uniform(*LEAD_SECONDS)),
            family=family,
        )


def seconds_on(machine: MachineUpdate, step: Job) -> float:
    work = (step.duration or 0) + (step.quantity or 0) * (step.unit_time or 0)
    return work / (machine.speed or 1)
