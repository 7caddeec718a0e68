"""The contents of a problem file, whatever its format."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field

from msgspec.structs import replace

from jobloom.messages.inbound import Job, MachineUpdate
from jobloom.messages.instants import EARLIEST
from jobloom.messages.limits import LONGEST_ID, Limits
from jobloom.messages.text import CODE_PAGE

INSTANT_FIELDS = ("release", "due", "until")
# A file is as large as its owner likes. Only the guards on depth and on ids remain.
FILE_LIMITS = Limits(
    id_length=LONGEST_ID,
    **dict.fromkeys(("payload_bytes", "meta_bytes", "jobs", "machines"), sys.maxsize),
)


@dataclass
class ShopFile:
    """An instant in it is either a date or an offset from the start of the plan."""

    machines: list[MachineUpdate] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    # What the reader had to assume or ignore. The user is told each of these.
    notes: dict[str, None] = field(default_factory=dict)

    def note_encoding(self, encoding: str) -> None:
        if encoding == CODE_PAGE:
            self.notes["the file is not Unicode; reading it as Windows-1252"] = None

    def instants(self) -> Iterator[float]:
        events: list[Job | MachineUpdate] = [*self.machines, *self.jobs]
        for event in events:
            yield from _instants(event).values()

    def has_dates(self) -> bool:
        return any(instant >= EARLIEST for instant in self.instants())

    def starting_at(self, origin: float) -> "ShopFile":
        """The same shop, with each offset turned into a date."""
        return ShopFile(
            [replace(machine, **_dates(machine, origin)) for machine in self.machines],
            [replace(job, **_dates(job, origin)) for job in self.jobs],
        )


def _instants(event: Job | MachineUpdate) -> dict[str, float]:
    found = {name: getattr(event, name, None) for name in INSTANT_FIELDS}
    return {name: instant for name, instant in found.items() if isinstance(instant, float)}


def _dates(event: Job | MachineUpdate, origin: float) -> dict[str, float]:
    return {name: origin + time for name, time in _instants(event).items() if time < EARLIEST}
