"""Reads the cells of a table, each by the role of its column."""

import re
from array import array
from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import cache
from itertools import compress

import numpy as np

from jobloom.errors import InputError
from jobloom.files import spans
from jobloom.files.columns import Column, Columns
from jobloom.files.dates import DATE_NUMBER, Dates
from jobloom.files.numbers import GROUPED, Numbers
from jobloom.files.options import Options
from jobloom.files.sheet import Sheet, StoredNumber, trimmed
from jobloom.messages import instants, values
from jobloom.messages.limits import FILE_LIMITS

NOTHING = frozenset(("", "-", "--", "---", "–", "—", "−", "n/a", "n.a."))
# These could be the name of a family, so they count only in place of a number.
NO_FLAG = NOTHING | {"na", "none", "null"}
# Some ERP systems export an empty field as False.
NO_NUMBER = NO_FLAG | {"false"}
NEVER = NO_NUMBER | {"inf", "+inf", "infinity", "∞"}
# The usual spellings of NEVER, for rows that are read at once.
AS_ZERO = {form: "0" for word in NEVER for form in (word, word.upper(), word.title())}
EMPTY_BY_ROLE = {"family": NOTHING, "pin": NOTHING, "due": NEVER, "resumable": NO_FLAG}
# How exports keep a spreadsheet from dropping the zeros of 007, and what it makes of a long id.
KEPT_AS_TEXT = re.compile(r'="(.*)"')
ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d\d")


class Cells:
    def __init__(
        self,
        sheet: Sheet,
        columns: Columns,
        zone: tzinfo,
        options: Options,
        note: Callable[[str], None],
    ) -> None:
        self._sheet, self._columns, self._options, self._note = sheet, columns, options, note
        self._numbers = Numbers(sheet, options, self._all_numbers, note)
        self._dates = Dates(zone, options, self._all_dates, note)
        self.spans = spans.Spans(self._numbers, options)
        self._is_machine = _mask(columns.machines, columns.width)
        scales = [self.spans.scale(column) for column in columns.machines]
        self._scales = np.array([scale or 1.0 for scale in scales]) if any(scales) else None
        self._is_uniform = all(scales) or not any(scales)
        self._holds_true = cache(lambda column: "true" in map(str.lower, self._texts(column)))
        self._holds_dates = cache(self._holds_only_date_numbers)

    def name(self, column: Column, cells: list[str]) -> str:
        try:
            return _identifier(trimmed(cells[column.place]))
        except InputError as error:
            raise InputError(f"{column}: {error}") from None

    def optional_name(self, column: Column, cells: list[str]) -> str | None:
        return None if trimmed(cells[column.place]).lower() in NOTHING else self.name(column, cells)

    def fields(self, cells: list[str], row: int) -> dict[str, object]:
        """What a row says about its job, apart from durations."""
        fields: dict[str, object] = {}
        for role, column in self._columns.fields.items():
            text = trimmed(cells[column.place])
            if not self._is_empty(role, text.lower(), column):
                with values.place(str(column)):
                    fields[role] = self._field(role, text, column, row)
        return fields

    def duration(self, column: Column, cells: list[str], row: int) -> float:
        """0 if the job cannot run there."""
        text = trimmed(cells[column.place])
        if text.lower() in NEVER:
            return 0.0
        try:
            if seconds := self.spans.seconds(text, column, row):
                return values.duration(seconds)
            if self._options.zero is None:
                raise InputError(
                    "must be above 0; if 0 means that the job cannot run, give --zero cannot-run"
                )
        except InputError as error:
            is_text = not self._columns.is_long and "expected a number" in str(error)
            hint = f"; if it is no machine, give {column.flag('ignore')}" if is_text else ""
            raise InputError(f"{column}: {error}{hint}") from None
        return 0.0

    def durations(self, cells: list[str], row: int) -> "array[float]":
        """Those of a wide row."""
        # Until a cell has been read alone, it is not known whether the file's times have units.
        known = self.spans.without_unit if self._scales is None else self.spans.with_unit
        if (
            known
            and self._is_uniform
            and (seconds := self._at_once(list(compress(cells, self._is_machine))))
        ):
            return seconds
        return array("d", [self.duration(column, cells, row) for column in self._columns.machines])

    def _is_empty(self, role: str, text: str, column: Column) -> bool:
        # Beside True, False is the name of a family.
        if text == "false" and role in ("family", "pin") and not self._holds_true(column):
            self._note(f"{column}: taking False as an empty cell")
            return True
        return text in EMPTY_BY_ROLE.get(role, NO_NUMBER)

    def _at_once(self, cells: list[str]) -> "array[float] | None":
        blanks = cells.count("")
        seconds = None if blanks else self._numbers.many(cells)
        if seconds is None:
            blanks = sum(map(AS_ZERO.__contains__, cells))
            seconds = self._numbers.many(list(map(AS_ZERO.get, cells, cells)))
        if seconds is None:
            return None
        row = np.frombuffer(seconds)
        if row.min() < 0 or row.max() > values.MAX_SECONDS:
            return None
        zeros = np.count_nonzero(row == 0) if self._options.zero else blanks
        if self._scales is not None:
            row[:] = np.round(row * self._scales, spans.DECIMALS)
        usable = np.count_nonzero((row >= values.MIN_SECONDS) & (row <= values.MAX_SECONDS))
        return seconds if usable + zeros == len(cells) else None

    def _field(self, role: str, text: str, column: Column, row: int) -> object:
        if role == "weight":
            return values.number(self._numbers.one(text), 0, values.MAX_WEIGHT)
        if role == "resumable":
            return values.flag(text)
        if role in ("release", "due"):
            return self._instant(text, column, row)
        if role == "wait":
            return values.number(self.spans.seconds(text, column, row), 0, values.MAX_SECONDS)
        return text if role == "after" else _identifier(text)

    def _instant(self, text: str, column: Column, row: int) -> float:
        if values.DECIMAL.fullmatch(text.replace(",", ".")) or GROUPED.fullmatch(text):
            if self._is_date(text, column):
                return self._dates.from_number(text)
            if (number := self._numbers.one(text)) >= instants.EARLIEST:
                return self._dates.instant(str(number))
        elif self.spans.spelt_out(text) is None:
            return self._dates.instant(text)
        elif ":" in text:
            self._note(f"{column} counts from the start of the plan, and is not the time of day")
        offset = self.spans.seconds(text, column, row)
        if not 0 <= offset < instants.EARLIEST:
            cause = "must not be negative" if offset < 0 else "lies too far ahead"
            raise InputError(f"{cause}, got {values.shown(text)}")
        return offset

    def _is_date(self, number: str, column: Column) -> bool:
        if self._options.date_numbers is None and self._holds_dates(column):
            raise InputError(
                f"{values.shown(number)} may be a date, or a time after the start of the plan; "
                "give --date-numbers dates or offsets"
            )
        return self._options.date_numbers == "dates"

    def _holds_only_date_numbers(self, column: Column) -> bool:
        texts = (text.replace(",", ".") for text in self._texts(column))
        numbers = (text for text in texts if values.DECIMAL.fullmatch(text))
        first = next(numbers, "")
        return bool(DATE_NUMBER.fullmatch(first)) and all(map(DATE_NUMBER.fullmatch, numbers))

    def _texts(self, column: Column) -> Iterator[str]:
        return self._sheet.texts(column.place, self._options)

    def _all_dates(self) -> Iterator[str]:
        for role in ("release", "due"):
            if column := self._columns.fields.get(role):
                yield from self._texts(column)

    def _all_numbers(self) -> Iterator[str]:
        """The numbers that were typed as text. Dates have points too, so they are left out."""
        roles = self._columns.roles
        others = [roles[role] for role in ("weight", "duration", "wait") if role in roles]
        mask = _mask(self._columns.machines + others, self._columns.width)
        for _, cells in self._sheet.body(self._options):
            typed = compress(cells, mask)
            if self._sheet.is_workbook:
                yield from (cell for cell in typed if not isinstance(cell, StoredNumber))
            else:
                yield ";".join(typed)


def _mask(columns: list[Column], width: int) -> list[bool]:
    places = {column.place for column in columns}
    return [place in places for place in range(width)]


def _identifier(text: str) -> str:
    if ROUNDED_ID.fullmatch(text):
        raise InputError(f"{values.shown(text)} has lost digits; format the column as text")
    kept = KEPT_AS_TEXT.fullmatch(text)
    return values.identifier(kept[1] if kept else text, FILE_LIMITS)
