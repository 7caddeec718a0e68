"""A job or one of its steps, as far as its rows have been read."""

from array import array
from dataclasses import dataclass, field
from typing import Any

from jobloom.errors import InputError
from jobloom.files.columns import Columns
from jobloom.files.options import Options
from jobloom.messages import values
from jobloom.messages.durations import Durations, shared


@dataclass(slots=True)
class Draft:
    job: str
    step: str  # empty if its rows name none
    row: int  # its first
    fields: dict[str, Any] = field(default_factory=dict)
    # A wide row brings all durations, and a long row one.
    wide: Durations | None = None
    by_machine: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        job = f"job {values.shown(self.job)}"
        return f"step {values.shown(self.step)} of {job}" if self.step else job

    def durations(self) -> Durations:
        durations = self.wide or Durations(
            shared(tuple(self.by_machine)), array("d", self.by_machine.values())
        )
        if not any(durations.seconds):
            raise InputError(
                f"row {self.row}: no machine has a duration for {self}; "
                f"to leave it out, give --skip-row {self.row}"
            )
        return durations

    def take(
        self, fields: dict[str, Any], columns: Columns, options: Options, hint: str = ""
    ) -> None:
        """Add what another row says, which must not contradict the earlier ones."""
        for role, value in fields.items():
            if self.fields.setdefault(role, value) == value or options.repeats == "first":
                continue
            if options.repeats != "last":
                raise InputError(
                    f"{columns.roles[role]}: differs from an earlier row of {self}, "
                    f"which begins in row {self.row}; give --repeats first or last{hint}"
                )
            self.fields[role] = value
