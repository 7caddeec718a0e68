"""A job's duration on each machine, held compactly."""

from array import array
from functools import lru_cache

# Jobs name few distinct sets of machines; past this many, a set is simply stored again.
SHARED_NAME_SETS = 4096


class Durations:
    """Eight bytes a machine, where a dict takes sixty. 0 seconds means that it cannot run.

    Not a dataclass, since msgspec would then write its fields in place of `as_dict`.
    """

    __slots__ = ("machines", "seconds")

    def __init__(self, machines: tuple[str, ...], seconds: "array[float]") -> None:
        self.machines = machines
        self.seconds = seconds

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Durations) and self.as_dict() == other.as_dict()

    def as_dict(self) -> dict[str, float]:
        """The form on the wire: only the machines that can run the job."""
        return {name: time for name, time in zip(self.machines, self.seconds, strict=True) if time}


@lru_cache(maxsize=SHARED_NAME_SETS)
def shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """Return one tuple for all jobs that name the same machines."""
    return names
