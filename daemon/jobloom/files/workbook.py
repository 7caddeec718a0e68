"""Reads a sheet of an XLSX workbook, as the text that its cells stand for."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta, tzinfo
from itertools import islice
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from jobloom.errors import InputError
from jobloom.files.options import Options
from jobloom.files.sheet import HEADER_WITHIN, NO_HEADER, Header, Sheet, StoredNumber, find_header
from jobloom.files.shop_file import ShopFile
from jobloom.files.table import read_table
from jobloom.messages import values

# About a million cells, which take some ten seconds. A zip file can hide a thousand times its size.
MOST_UNPACKED = 50 * 2**20
# Empty ones too, up to the last of each row: one far corner costs next to no bytes.
MOST_CELLS = 5_000_000
TOO_LARGE = "save the sheet as CSV, which may have any size"
# The streaming reader tells of neither merged cells nor formulas that were never calculated.
MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)
PADDED = re.compile("0{2,30}")
# A span of over a day, in a cell formatted as a time, comes as a date just after this one.
DAY_ZERO = datetime(1899, 12, 31)


def read_workbook(data: bytes, zone: tzinfo, options: Options) -> ShopFile:
    shop = ShopFile()
    with _library_errors():
        book = load_workbook(_unpacked(data), read_only=True, data_only=True, keep_links=False)
        page, header = _choose(book.worksheets, options)
        where = f"sheet {values.shown(page.title)}"
        with values.place(where):
            rows = _rows(page)
    if len(book.worksheets) > 1:
        shop.note(f"reading only the {where} (--sheet)")
    # In a sheet, a row ends at its last value, so the header may be shorter than the table.
    header.names.extend([""] * (max(map(len, rows)) - len(header.names)))
    with values.place(where):
        return read_table(Sheet(lambda: rows, header, None, is_workbook=True), zone, options, shop)


def _unpacked(data: bytes) -> io.BytesIO:
    """The archive without compression, so that no part can grow past the size that it declares."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(file, "w") as plain:
        if sum(member.file_size for member in packed.infolist()) > MOST_UNPACKED:
            raise InputError(f"unpacks to over {MOST_UNPACKED // 2**20} MiB; {TOO_LARGE}")
        for member in packed.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is an archive, but not compressed as a workbook is")
            with packed.open(member) as part:
                plain.writestr(member.filename, part.read(member.file_size))
    return file


@contextmanager
def _library_errors() -> Iterator[None]:
    """A damaged workbook can fail anywhere in the zip, XML or openpyxl code, in any way."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:
        cause = values.shown(str(error))
        raise InputError(f"is not a readable XLSX workbook ({cause}); save it as one") from None


def _choose(pages: list[Any], options: Options) -> tuple[Any, Header]:
    if options.sheet is None:
        wanted = [page for page in pages if page.sheet_state == "visible"]
    elif not (wanted := [p for p in pages if p.title.casefold() == options.sheet.casefold()]):
        raise InputError(f"--sheet: there is no {options.sheet!r} among {_titles(pages)}")
    headers = {page: find_header(islice(_texts(page), HEADER_WITHIN), options) for page in wanted}
    tables = {page: header for page, header in headers.items() if header}
    if len(tables) > 1:
        raise InputError(f"the sheets {_titles(list(tables))} each hold jobs; give --sheet NAME")
    if not tables:
        raise InputError(NO_HEADER)
    return tables.popitem()


def _titles(pages: list[Any]) -> str:
    return ", ".join(values.shown(page.title) for page in pages)


def _rows(page: Any) -> list[list[str]]:
    with page._get_source() as source:
        xml = source.read()
    if formula := UNCALCULATED.search(xml):
        raise InputError(
            f"cell {formula[1].decode()}: its formula has no result yet; "
            "open the workbook in a spreadsheet, and save it"
        )
    rows = list(_texts(page))
    _spread_merged(rows, [range_boundaries(area.decode()) for area in MERGED.findall(xml)])
    return rows


def _texts(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs state them wrongly
    cells = 0
    for row in page.iter_rows():
        cells += len(row) + 1
        if cells > MOST_CELLS:
            raise InputError(f"spans over {MOST_CELLS:,} cells; {TOO_LARGE}")
        yield [_text(cell) for cell in row]


def _spread_merged(rows: list[list[str]], areas: list[tuple[int, int, int, int]]) -> None:
    """A merged value holds for each of its rows, and a number for each of its columns too."""
    area = sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in areas)
    if area > MOST_CELLS:
        raise InputError(f"merges over {MOST_CELLS:,} cells; {TOO_LARGE}")
    for left, top, right, bottom in areas:
        if top <= len(rows) and left <= len(rows[top - 1]):
            text = rows[top - 1][left - 1]
            last = right if text[:1].isdecimal() else left
            # A row with nothing of its own is only the lower half of a tall one.
            for cells in filter(any, rows[top - 1 : bottom]):
                cells += [""] * (last - len(cells))
                cells[left - 1 : last] = [text] * (last - left + 1)


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool() | str():
            return str(value)
        case int() | float():
            # A spreadsheet keeps 15 digits. The format 0000 shows 42 as the id 0042.
            text, shape = f"{value:.15g}", cell.number_format
            return StoredNumber(text.zfill(len(shape)) if PADDED.fullmatch(shape) else text)
        case time() | timedelta():
            return str(value)
        case datetime() if value.year <= DAY_ZERO.year + 1:
            return str(value - DAY_ZERO)
    return str(value).removesuffix(" 00:00:00")
