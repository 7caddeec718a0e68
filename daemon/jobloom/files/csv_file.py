"""Reads a table with a row for each job and a column for each machine."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from datetime import tzinfo
from itertools import compress
from typing import Any

import msgspec
import numpy as np

from jobloom.errors import InputError
from jobloom.files.shop_file import ShopFile
from jobloom.messages import values
from jobloom.messages.codec import Decoder
from jobloom.messages.durations import Durations
from jobloom.messages.inbound import Job, MachineUpdate
from jobloom.messages.limits import FILE_LIMITS
from jobloom.messages.text import PADDING, encoding_of

DELIMITERS = ",;\t|"
# Header -> field. Every other column is a machine.
FIELDS = {"job": "id"} | {
    name: name for name in ("weight", "release", "due", "family", "pin", "resumable")
}
NUMBERS = msgspec.json.Decoder(list[float])
TEXT_FIELDS = ("id", "family", "pin")
# A spreadsheet's last row is often a sum, which would pass for one very long job.
TOTALS = ("total", "totals", "grand total", "sum")
# Where commas do not part the cells, 1.234 and 1,234 may each be a thousand times the other.
GROUPED = re.compile(r"\s*[1-9]\d{0,2}([.,])\d{3}\s*")


def read_csv(data: bytes, zone: tzinfo) -> ShopFile:
    shop, encoding = ShopFile(), encoding_of(data)
    shop.note_encoding(encoding)
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    try:
        header_row, header, delimiter = _find_header(lines)
        decoder = Decoder(lambda _: None, zone, FILE_LIMITS, offsets=True)
        with values.place(f"row {header_row}"):
            columns = _Columns(header, delimiter, decoder)
        shop.jobs = list(_jobs(lines, delimiter, columns, header_row))
    except UnicodeError:
        raise InputError("is not text in a known encoding; save it as UTF-8") from None
    except csv.Error as error:
        raise InputError(f"is not CSV: {error}") from None
    shop.machines = [MachineUpdate(name) for name in columns.machines]
    if header_row > 1:
        shop.notes[f"taking row {header_row} as the header"] = None
    return shop


def _find_header(lines: Iterator[str]) -> tuple[int, list[str], str]:
    """The header is the first line with a `job` column, and that tells the delimiter too."""
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            header = [cell.strip(PADDING).strip() for cell in cells]
            if "job" in map(str.lower, header) and sum(map(bool, header)) > 1:
                return number, header, delimiter
    raise InputError("no header found: expected a column `job`, and one for each machine")


def _jobs(lines: Iterator[str], delimiter: str, columns: "_Columns", after: int) -> Iterator[Job]:
    row_of: dict[str, int] = {}
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for number, cells in enumerate(rows, after + 1):
        if any(cell.strip(PADDING) for cell in cells):
            with values.place(f"row {number}"):
                job = columns.job(cells)
                if job.id.lower() in TOTALS:
                    raise InputError(f"{job.id!r} looks like a sum; delete the row, or rename it")
                if row_of.setdefault(job.id, number) != number:
                    raise InputError(f"job {job.id!r} is already in row {row_of[job.id]}")
            yield job


class _Columns:
    """What each column means."""

    def __init__(self, header: list[str], delimiter: str, decoder: Decoder) -> None:
        self._header = header
        self._delimiter = delimiter
        self._decoder = decoder
        self._fields = {i: FIELDS[h.lower()] for i, h in enumerate(header) if h.lower() in FIELDS}
        self._unnamed = [index for index, name in enumerate(header) if not name]
        self._is_machine = [bool(name) and name.lower() not in FIELDS for name in header]
        self.machines = values.machine_names(tuple(compress(header, self._is_machine)), FILE_LIMITS)
        if len(set(self._fields.values())) < len(self._fields):
            raise InputError(f"each of the columns {', '.join(FIELDS)} may appear only once")
        if not self.machines:
            raise InputError("the header names no machine")

    def job(self, cells: list[str]) -> Job:
        width = len(self._header)
        cells += [""] * (width - len(cells))
        for index in (*self._unnamed, *range(width, len(cells))):
            if cells[index].strip(PADDING):
                raise InputError(f"column {index + 1} has a value but no header")
        fields: dict[str, Any] = {}
        for index, name in self._fields.items():
            if cells[index].strip() or name == "id":
                with values.place(f"column {self._header[index]!r}"):
                    text = cells[index] if name in TEXT_FIELDS else self._decimal(cells[index])
                    fields[name] = self._decoder.field(name, text)
        seconds = self._seconds(list(compress(cells, self._is_machine)))
        try:
            return Job(durations=Durations(self.machines, seconds), **fields)
        except ValueError as error:
            raise InputError(str(error)) from None

    def _seconds(self, cells: list[str]) -> "array[float]":
        seconds = self._plain_seconds(cells)
        if seconds is None:
            seconds = array("d", map(self._duration, self.machines, cells))
        if not any(seconds):
            raise InputError("no machine has a duration for this job")
        return seconds

    def _plain_seconds(self, cells: list[str]) -> "array[float] | None":
        """Read a whole row at once, or return None if any cell needs a closer look."""
        blanks = cells.count("")
        text = ",".join([cell or "0" for cell in cells] if blanks else cells)
        if self._delimiter == ";" and "." in text:
            return None
        try:
            # As a JSON array, a row is parsed several times faster than by float().
            seconds = array("d", NUMBERS.decode(f"[{text}]"))
        except msgspec.DecodeError:
            return None
        row = np.frombuffer(seconds)
        usable = np.count_nonzero((row >= values.MIN_SECONDS) & (row <= values.MAX_SECONDS))
        return seconds if len(seconds) == len(cells) == usable + blanks else None

    def _duration(self, machine: str, cell: str) -> float:
        if not cell.strip(PADDING):
            return 0.0
        try:
            return values.duration(self._decimal(cell))
        except InputError as error:
            hint = "leave the cell empty where a job cannot run"
            raise InputError(f"column {machine!r}: {error} ({hint})") from None

    def _decimal(self, cell: str) -> str:
        """Spell a decimal comma as a point. Files with semicolons are the ones that use it."""
        mark = "," if self._delimiter == ";" else "."
        grouped = GROUPED.fullmatch(cell)
        if grouped and grouped[1] != mark:
            raise InputError(f"{cell!r} may be a decimal or thousands; mark decimals with {mark!r}")
        pointed = cell.replace(",", ".")
        return pointed if values.DECIMAL.fullmatch(pointed) else cell
