"""Opens a problem file, and picks its reader."""

from datetime import UTC, tzinfo
from pathlib import Path

from jobloom.errors import InputError
from jobloom.files.csv_file import read_csv
from jobloom.files.json_file import read_json
from jobloom.files.shop_file import ShopFile
from jobloom.messages import values
from jobloom.messages.text import PADDING, encoding_of

# How .xlsx and .xls files begin.
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Enough to get past any padding to the first character.
OPENING_BYTES = 4096


def read_file(path: Path, zone: tzinfo = UTC) -> ShopFile:
    """Read CSV or JSON. An error names the file, the place in it and the cause."""
    with values.place(str(path)):
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(error.strerror) from None
        if data.startswith(WORKBOOK_MARKS):
            raise InputError("is a workbook or an archive; save the sheet as CSV")
        opening = data[:OPENING_BYTES]
        text = opening.decode(encoding_of(opening), "replace").lstrip(PADDING)
        is_json = path.suffix.lower() == ".json" or text.startswith("{")
        return read_json(data, zone) if is_json else read_csv(data, zone)
