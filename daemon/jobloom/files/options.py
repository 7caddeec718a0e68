"""What the user has said about a file, to settle what the file itself leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field

UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
FIELD_ROLES = ("weight", "release", "due", "family", "pin", "resumable", "after", "wait")
ROLES = ("job", "step", "machine", "duration", *FIELD_ROLES, "ignore")


@dataclass(frozen=True)
class Options:
    """Each field is the flag of that name."""

    column: Mapping[str, str] = field(default_factory=dict)
    skip_row: frozenset[int] = frozenset()
    sheet: str | None = None
    encoding: str | None = None
    unit: str | None = None
    clock: str | None = None
    decimal: str | None = None
    dates: str | None = None
    date_numbers: str | None = None
    zero: str | None = None
    repeats: str | None = None
    rows: str | None = None


NO_OPTIONS = Options()
