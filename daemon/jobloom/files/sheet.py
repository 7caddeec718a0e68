"""Rows of text, from a CSV file or a workbook, and where their header is."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from jobloom.files.headings import role_of
from jobloom.files.options import Options
from jobloom.messages.text import PADDING

# No title is this long, and a file that is no table is refused at once.
HEADER_WITHIN = 100
NO_HEADER = (
    f"no header found in the first {HEADER_WITHIN} rows: expected a column `job`, and others. "
    "If it has another name, give --column NAME=job; if none, give its number, as --column 1=job"
)
# Text pasted from the web brings spaces that do not break, or have no width.
BLANKS = PADDING + "\u00a0\u200b\u202f"


class StoredNumber(str):
    """What a workbook holds as a number, so that its point is surely a decimal one."""


def trimmed(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else cell.strip(BLANKS)


class Header(NamedTuple):
    row: int
    names: list[str]
    # How many names stand beside that of the jobs.
    others: int


@dataclass(frozen=True)
class Sheet:
    # Starts again from row 1 each time: one cell may be settled only by all the others.
    rows: Callable[[], Iterable[list[str]]]
    header: Header
    # The decimal mark that goes with the format, if any.
    usual_mark: str | None
    is_workbook: bool = False

    def body(self, options: Options) -> Iterator[tuple[int, list[str]]]:
        """The rows that hold something, by number. A report repeats its header on each page."""
        header: list[str] = []
        for number, cells in enumerate(self.rows(), 1):
            if number == self.header.row:
                header = cells
            elif header and number not in options.skip_row and _holds_data(cells, header):
                yield number, cells

    def texts(self, place: int, options: Options) -> Iterator[str]:
        """One column of the body."""
        for _, cells in self.body(options):
            yield trimmed(cells[place]) if place < len(cells) else ""


def find_header(rows: Iterable[list[str]], options: Options) -> Header | None:
    """The widest row with a column of jobs, since a title may say "Order" too."""
    numbered = {
        int(name) - 1 for name, role in options.column.items() if role == "job" and name.isdecimal()
    }
    best = None
    for number, cells in enumerate(islice(rows, HEADER_WITHIN), 1):
        if number in options.skip_row:
            continue
        names = [" ".join(cell.strip(BLANKS).split()) for cell in cells]
        is_job = [i in numbered or role_of(name, options) == "job" for i, name in enumerate(names)]
        if any(is_job):
            others = sum(map(bool, names)) - bool(names[is_job.index(True)])
            if others > (best.others if best else 0):
                best = Header(number, names, others)
    return best


def _holds_data(cells: list[str], header: list[str]) -> bool:
    return cells != header and any(cell.strip(BLANKS) for cell in cells)
