"""Turns the rows of a wide or a long table into jobs and machines."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from jobloom.errors import InputError
from jobloom.files.cells import Cells
from jobloom.files.columns import Column, Columns
from jobloom.files.options import Options
from jobloom.files.sheet import BLANKS, Sheet
from jobloom.files.shop_file import ShopFile
from jobloom.messages import routings, values
from jobloom.messages.durations import Durations, shared
from jobloom.messages.inbound import Job, MachineUpdate

# A spreadsheet's last row is often a sum, which would pass for one very long job.
TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "average", "summe", "gesamt")


@dataclass(slots=True)
class _Draft:
    """A job, as far as its rows have been read."""

    row: int
    fields: dict[str, Any]
    # A wide row brings all durations, and a long row one.
    durations: Durations | None = None
    by_machine: dict[str, float] = field(default_factory=dict)


def read_table(sheet: Sheet, zone: tzinfo, options: Options, shop: ShopFile) -> ShopFile:
    """Fill `shop`, which may hold notes already."""
    if sheet.header.row > 1:
        shop.note(f"taking row {sheet.header.row} as the header")
    with values.place(f"row {sheet.header.row}"):
        columns = Columns(sheet.header.names, options)
    shop.note(columns.summary())
    cells = Cells(sheet, columns, zone, options, shop.note)
    rows = _Rows(columns, cells, options, shop)
    is_ragged = False
    for number, texts in sheet.body(options):
        if len(texts) < columns.width and not is_ragged and not sheet.is_workbook:
            is_ragged = True
            shop.note(f"row {number} is shorter than the header; taking missing cells as empty")
        with values.place(f"row {number}"):
            rows.add(number, texts + [""] * (columns.width - len(texts)))
    shop.jobs = [_job(name, draft) for name, draft in rows.drafts.items()]
    shop.machines = [MachineUpdate(name) for name in columns.machine_names or rows.machines()]
    if not shop.jobs:
        shop.note("there is no job below the header")
    elif cells.spans.with_unit or options.unit:
        shop.note("times are converted to seconds")
    elif shop.has_dates():
        shop.note("taking durations as seconds (--unit)")
    return shop


class _Rows:
    def __init__(self, columns: Columns, cells: Cells, options: Options, shop: ShopFile) -> None:
        self._columns, self._cells, self._options, self._shop = columns, cells, options, shop
        self.drafts: dict[str, _Draft] = {}
        self._machines: dict[str, str] = {}
        self._copies: Counter[tuple[str, str | None]] = Counter()

    def machines(self) -> list[str]:
        """Those of a long table, as they were first spelt."""
        return list(self._machines.values())

    def add(self, row: int, texts: list[str]) -> None:
        self._check_unnamed(texts)
        name = self._name(row, texts)
        fields = self._cells.fields(texts, row)
        if self._columns.is_long:
            self._add_long(row, name, fields, texts)
        elif kept := self._settle_repeat(name, None):
            seconds = self._cells.durations(texts, row)
            self.drafts[kept] = _Draft(row, fields, Durations(self._columns.machine_names, seconds))

    def _check_unnamed(self, texts: list[str]) -> None:
        for place in (*self._columns.unnamed, *range(self._columns.width, len(texts))):
            if texts[place].strip(BLANKS):
                column = Column(place, "", "", None)
                fix = f"give {column.flag('ignore')}"
                if place >= self._columns.width:
                    fix = "a cell that holds the delimiter needs quotes"
                raise InputError(f"{column} has a value but no header; {fix}")

    def _name(self, row: int, texts: list[str]) -> str:
        try:
            name = self._cells.name(self._columns.roles["job"], texts)
        except InputError as error:
            raise InputError(f"{error}; if the row is no job, give --skip-row {row}") from None
        if name.lower().rstrip(":") in TOTALS:
            raise InputError(f"{name!r} looks like a sum; give --skip-row {row}, or rename it")
        return name

    def _add_long(self, row: int, name: str, fields: dict[str, Any], texts: list[str]) -> None:
        spelt = self._cells.name(self._columns.roles["machine"], texts)
        machine = self._machines.setdefault(spelt.casefold(), spelt)
        if machine != spelt:
            self._shop.note(f"taking the machine {spelt!r} to be {machine!r}")
        if not (kept := self._settle_repeat(name, machine)):
            return
        draft = self.drafts.setdefault(kept, _Draft(row, {}))
        seconds = self._cells.duration(self._columns.roles["duration"], texts, row)
        draft.by_machine[machine] = seconds
        for role, value in fields.items():
            if draft.fields.setdefault(role, value) == value or self._options.repeats == "first":
                continue
            if self._options.repeats != "last":
                raise InputError(
                    f"{self._columns.roles[role]}: differs from an earlier row of job {name!r}, "
                    f"which begins in row {draft.row}; give --repeats first or last"
                )
            draft.fields[role] = value

    def _settle_repeat(self, name: str, machine: str | None) -> str | None:
        """The id under which to keep this row, or None to drop it."""

        def is_taken(job: str) -> bool:
            draft = self.drafts.get(job)
            return draft is not None and (machine is None or machine in draft.by_machine)

        if not is_taken(name) or self._options.repeats == "last":
            return name
        if self._options.repeats == "first":
            return None
        if self._options.repeats is None:
            row = self.drafts[name].row
            where = f"already has machine {machine!r}, from" if machine else "is already in"
            raise InputError(
                f"{self._columns.roles['job']}: job {name!r} {where} row {row}"
                f"{' on' if machine else ''}; give --repeats first, last or all"
            )
        copy = name
        while is_taken(copy):
            self._copies[name, machine] += 1
            copy = f"{name} ({self._copies[name, machine] + 1})"
        return copy


def _job(name: str, draft: _Draft) -> Job:
    durations = draft.durations or Durations(
        shared(tuple(draft.by_machine)), array("d", draft.by_machine.values())
    )
    if not any(durations.seconds):
        raise InputError(
            f"row {draft.row}: no machine has a duration for job {values.shown(name)}; "
            f"to leave it out, give --skip-row {draft.row}"
        )
    try:
        routings.check(job := Job(name, durations, **draft.fields))
    except (ValueError, InputError) as error:
        raise InputError(f"row {draft.row}: {error}") from None
    return job
