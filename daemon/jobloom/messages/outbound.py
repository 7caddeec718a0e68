"""What the daemon tells the shop."""

from datetime import datetime
from typing import Any, Literal, TypeAlias

from msgspec import Struct, field

SlotState: TypeAlias = Literal["running", "planned"]


class Slot(Struct, omit_defaults=True, gc=False):
    """A job's place on a machine, in seconds after the plan's origin."""

    job: str
    start: float
    end: float
    state: SlotState
    meta: Any = None


class Unassigned(Struct):
    """A job that no machine can take at present."""

    job: str
    reason: str


class PlanDocument(Struct):
    """The whole plan. No plan for the same shop has a value below `lower_bound`."""

    version: int
    origin: datetime
    objective: str
    value: float
    lower_bound: float
    gap: float
    optimal: bool
    machines: dict[str, list[Slot]]
    unassigned: list[Unassigned]


class QueueEntry(Struct, omit_defaults=True):
    """A slot in clock time, so that a controller needs no arithmetic."""

    job: str
    start_time: datetime
    end_time: datetime
    state: SlotState
    meta: Any = None


class MachineQueue(Struct):
    """One machine's next few jobs."""

    version: int
    machine: str
    queue: list[QueueEntry]


class Assignment(Struct):
    """A job that has a new machine. `from` is null if it had none."""

    job: str
    machine: str
    previous: str | None = field(name="from")


class Changes(Struct):
    """How a plan differs from the one before it."""

    version: int
    assigned: list[Assignment]
    removed: list[str]
    value: float
    lower_bound: float


class Rejected(Struct, omit_defaults=True):
    """A message, or one item of an array, that was not applied. Or the sum of many such."""

    topic: str
    error: str
    payload: str
    id: str | None = None
    # Only in a sum: how many rejections it stands for, and by topic as many of their ids as fit.
    suppressed: int = 0
    ids: dict[str, list[str]] | None = None


class Status(Struct, omit_defaults=True):
    """Whether the daemon is listening."""

    online: bool
    objective: str | None = None
    software: str | None = None
