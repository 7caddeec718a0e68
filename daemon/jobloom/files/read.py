"""Opens a problem file, and picks its reader by what it holds."""

from datetime import UTC, tzinfo
from pathlib import Path

from jobloom.errors import InputError
from jobloom.files.csv_file import read_csv
from jobloom.files.json_file import read_json
from jobloom.files.options import NO_OPTIONS, Options
from jobloom.files.shop_file import ShopFile
from jobloom.messages import values
from jobloom.messages.text import PADDING, encoding_of

ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
# Enough to get past any padding to the first character.
OPENING_BYTES = 4096


def read_file(path: Path, zone: tzinfo = UTC, options: Options = NO_OPTIONS) -> ShopFile:
    """Read CSV, XLSX or JSON. An error names the file, the place in it and the cause."""
    with values.place(str(path)):
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(error.strerror) from None
        if data.startswith(OLD_OFFICE_MARK):
            raise InputError("is an .xls workbook, or has a password; save it as XLSX or CSV")
        if data.startswith(ZIP_MARK):
            # openpyxl is slow to import, and most files do without it.
            from jobloom.files.workbook import read_workbook

            return read_workbook(data, zone, options)
        opening = data[:OPENING_BYTES]
        text = opening.decode(encoding_of(opening), "replace").lstrip(PADDING)
        is_json = path.suffix.lower() == ".json" or text.startswith("{")
        return (read_json if is_json else read_csv)(data, zone, options)
