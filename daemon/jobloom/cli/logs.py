"""Where the log goes, and how a line looks. Always standard error."""

import json
import logging
import sys
from contextlib import suppress
from datetime import UTC, datetime


class _ToStandardError(logging.Handler):
    """Looks the stream up for each line, since a live display swaps it to keep lines apart."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # nobody reading the log is no reason to stop
            print(self.format(record), file=sys.stderr, flush=True)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


_HANDLER = _ToStandardError()
_FORMATS = {
    "bare": logging.Formatter("%(message)s"),
    "text": logging.Formatter("%(asctime)s %(levelname)s %(message)s"),
    "json": _Json(),
}


def set_up(layout: str, level: str = "info") -> None:
    """May be called again, once the settings are known."""
    _HANDLER.setFormatter(_FORMATS[layout])
    logging.basicConfig(handlers=[_HANDLER])
    logging.getLogger("jobloom").setLevel(level.upper())
    logging.captureWarnings(True)


def report_failure(error: Exception) -> None:
    """The last line of a command that fails."""
    if is_json():
        logging.getLogger("jobloom").error("%s", error)
    else:
        print(f"jobloom: {error}", file=sys.stderr)


def is_json() -> bool:
    return _HANDLER.formatter is _FORMATS["json"]
