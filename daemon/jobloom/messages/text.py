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
    """Go by the byte-order mark, else by the NULs of wide text, else by whether it is UTF-8."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    match [bool(byte) for byte in data[:8]]:
        case [True, False, False, False, True, False, False, False]:
            return "utf-32-le"
        case [False, False, False, True, False, False, False, True]:
            return "utf-32-be"
        case [True, False, True, False, *_]:
            return "utf-16-le"
        case [False, True, False, True, *_]:
            return "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8"


def unpadded(data: bytes, encoding: str) -> str:
    """The text without its padding, which may end in a fraction of a wide character."""
    decoder = codecs.getincrementaldecoder(encoding)()
    text = decoder.decode(data)
    rest, _ = decoder.getstate()
    if rest.strip(PADDING.encode("ascii", "ignore")):
        raise UnicodeError("the last character is cut short")
    return text.strip(PADDING)
