"""What the shop tells the daemon. Durations are seconds, and instants are Unix seconds."""

from typing import Any, Literal, TypeAlias

from msgspec import UNSET, Struct, UnsetType

from jobloom.messages.durations import Durations

MachineState: TypeAlias = Literal["up", "down", "removed"]


class SetupMatrix(Struct, frozen=True):
    """Seconds from the family of a row to that of a column. Other pairs take `changeover`."""

    families: tuple[str, ...] = ()
    times: tuple[tuple[float, ...], ...] = ()


class Window(Struct, frozen=True):
    """A stretch in which a machine does no work."""

    start: float
    end: float


class Shift(Struct, frozen=True):
    """Working time that repeats weekly, by the plant's wall clock."""

    days: tuple[int, ...]  # on which it begins; Monday is 0
    start: int  # seconds after midnight
    end: int  # likewise; if not after `start`, on the next day


class MachineUpdate(Struct, frozen=True, omit_defaults=True):
    """Announces or changes a machine. Fields left out keep their value.

    From `changeover` on, None is a field left out, and 0 or an empty value clears it.
    """

    id: str
    state: MachineState | None = None
    speed: float | None = None
    until: float | UnsetType | None = UNSET
    at: float | None = None
    changeover: float | None = None
    setups: SetupMatrix | None = None
    downtime: tuple[Window, ...] | None = None
    shifts: tuple[Shift, ...] | None = None
    family: str | None = None


class Job(Struct, frozen=True, omit_defaults=True):
    """Adds or replaces a job. It has `durations`, or a `duration` to divide by each speed."""

    id: str
    durations: Durations | None = None
    duration: float | None = None
    machines: tuple[str, ...] | None = None
    weight: float = 1.0
    release: float | None = None
    due: float | None = None
    family: str | None = None
    meta: Any = None
    at: float | None = None
    pin: str | None = None
    resumable: bool = False

    def __post_init__(self) -> None:
        if self.durations is None and self.duration is None:
            raise ValueError("a job needs `durations` or `duration`")
        if self.durations is not None and self.duration is not None:
            raise ValueError("a job takes `durations` or `duration`, not both")
        if self.durations is not None and self.machines is not None:
            raise ValueError("`machines` goes with `duration`; `durations` names its own")
        if self.pin is not None and (named := self.named_machines()) and self.pin not in named:
            alike = [name for name in named if name.casefold() == self.pin.casefold()]
            hint = f"did you mean {alike[0]!r}?" if alike else "it is not among the job's machines"
            raise ValueError(f"pin: {self.pin!r} cannot run the job; {hint}")

    def named_machines(self) -> tuple[str, ...] | None:
        """The machines that can run this job, or None if any can."""
        return tuple(self.durations.as_dict()) if self.durations else self.machines


class Started(Struct, frozen=True, omit_defaults=True):
    """The job is running on this machine, whatever the plan said."""

    id: str
    machine: str
    at: float | None = None


class Progress(Struct, frozen=True, omit_defaults=True):
    """The job needs `remaining` more seconds. Without them it is only a sign of life."""

    id: str
    remaining: float | None = None
    at: float | None = None


class Paused(Struct, frozen=True, omit_defaults=True):
    """The job has left its machine unfinished. There, it needed `remaining` more seconds."""

    id: str
    remaining: float | None = None
    at: float | None = None


class Finished(Struct, frozen=True, omit_defaults=True):
    """The job is done."""

    id: str
    at: float | None = None


class Cancelled(Struct, frozen=True, omit_defaults=True):
    """The job is no longer wanted."""

    id: str
    at: float | None = None


class QuoteRequest(Struct, frozen=True):
    """Asks where and when a job would run, if it were added."""

    request: str
    job: Job


class ExplainRequest(Struct, frozen=True):
    """Asks why a job is where it is."""

    request: str | None
    job: str


Question: TypeAlias = QuoteRequest | ExplainRequest
Report: TypeAlias = Started | Progress | Paused | Finished | Cancelled
Event: TypeAlias = MachineUpdate | Job | Report
