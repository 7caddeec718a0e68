"""Reads lengths of time: 90, 1:30:00, 1h 30min or PT90M."""

import re

from jobloom.errors import InputError
from jobloom.files.columns import Column
from jobloom.files.headings import ANY_UNIT, LONGEST, unit_named
from jobloom.files.numbers import Numbers
from jobloom.files.options import UNITS, Options
from jobloom.messages import values

CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
PART = re.compile(rf"(\d[\d.,]*+) ?({ANY_UNIT}|m)(?![a-z])\.? ?")
# ISO 8601. Months and years have no fixed length.
ISO = re.compile(r"p(?=.)([\d.,]+d)?(?:t((?:[\d.,]+[hms])+))?")
# 1.1 hours is 3960.0000000000005 seconds until it is rounded.
DECIMALS = 9


class Spans:
    """A plain number is in its column's unit, else in --unit, else in no unit at all."""

    def __init__(self, numbers: Numbers, options: Options) -> None:
        self._numbers = numbers
        self._options = options
        # A cell of each kind, for a file must not mix them.
        self.with_unit: str | None = None
        self.without_unit: str | None = None

    def scale(self, column: Column) -> float | None:
        return UNITS.get(column.unit or self._options.unit or "")

    def seconds(self, text: str, column: Column, row: int) -> float:
        seconds, scale = self.spelt_out(text), self.scale(column)
        has_unit = seconds is not None or scale is not None
        if seconds is None:
            seconds = self._numbers.one(text) * (scale or 1)
        if seconds and not (self.with_unit if has_unit else self.without_unit):
            where = f"{values.shown(text)} in row {row}, {column}"
            if has_unit:
                self.with_unit = where
            else:
                self.without_unit = where
        if self.with_unit and self.without_unit:
            raise InputError(
                f"{self.without_unit} has no unit, unlike {self.with_unit}; give --unit"
            )
        return round(seconds, DECIMALS) if has_unit else seconds

    def spelt_out(self, given: str) -> float | None:
        """The seconds of a span that brings its own unit."""
        if len(given) > LONGEST or given.isdecimal():
            return None
        text = " ".join(given.lower().split())
        if clock := CLOCK.fullmatch(text):
            return self._clock(clock)
        if iso := ISO.fullmatch(text):
            text = "".join(iso.groups(""))
        if not text or PART.sub("", text):
            return None
        parts = PART.findall(text)
        return sum(self._numbers.one(n) * UNITS[unit_named(unit) or "min"] for n, unit in parts)

    def _clock(self, clock: re.Match[str]) -> float:
        days, first, second, third = (float(part.replace(",", ".")) for part in clock.groups("0"))
        if clock[1] or clock[4] or self._options.clock == "h:mm":
            return days * UNITS["d"] + first * UNITS["h"] + second * UNITS["min"] + third
        if self._options.clock is None:
            raise InputError(f"{clock[0]!r} may be hours or minutes; give --clock h:mm or m:ss")
        return first * UNITS["min"] + second
