"""Tells the encoding of bytes, as controllers, Windows and spreadsheets write them."""

import codecs

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What text that is not Unicode most often is.
CODE_PAGE = "cp1252"
# Fixed-size buffers are padded with NULs, and DOS programs end a file with Ctrl-Z.
PADDING = "\0\x1a\ufeff \t\r\n"


def encoding_of(data: bytes) -> str:
    """Go by the byte-order mark, else by the NULs of UTF-16, else by whether it is UTF-8."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    match [bool(byte) for byte in data[:4]]:
        case [True, False, True, False]:
            return "utf-16-le"
        case [False, True, False, True]:
            return "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8"
