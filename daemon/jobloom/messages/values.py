"""Reads single values as shop-floor systems spell them. Each raises InputError with the cause."""

import re
import reprlib
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import get_args

from jobloom.errors import InputError
from jobloom.messages.durations import SHARED_NAME_SETS, Durations, shared
from jobloom.messages.inbound import MachineState

# Percent-encoded, an id of this length still fits any broker's limit on a topic.
MAX_ID_LENGTH = 200
# Far above any real job, and low enough that sums of ticks stay exact.
MAX_SECONDS = 1e9
MAX_WEIGHT = 1e9
MIN_SPEED, MAX_SPEED = 1e-3, 1e3
# The years 2001 to 2286. The same span in milliseconds does not overlap it.
EARLIEST, LATEST = 1e9, 1e10
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
DECIMAL = re.compile(r"\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\s*")

shown = reprlib.repr


@contextmanager
def place(where: str) -> Iterator[None]:
    """Put `where` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def identifier(value: object) -> str:
    """Text or a whole number: 4711 and "4711" are one id, and "0042" keeps its zeros."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected text or a whole number, got {shown(value)}")
    text = str(value).strip()
    if not text:
        raise InputError("must not be empty")
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"is longer than {MAX_ID_LENGTH} characters")
    if CONTROL_CHARACTER.search(text):
        raise InputError(f"{shown(text)} holds a control character")
    return text


def _numeric(value: object) -> float:
    if isinstance(value, str) and DECIMAL.fullmatch(value):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected a number, got {shown(value)}")
    return value


def number(value: object, low: float, high: float) -> float:
    """A number within limits, given as such or as text."""
    amount = _numeric(value)
    if not low <= amount <= high:
        raise InputError(f"must be from {low:g} to {high:g}, got {shown(value)}")
    return float(amount)


def duration(value: object) -> float:
    seconds = _numeric(value)
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"must be above 0 and at most {MAX_SECONDS:g}, got {shown(value)}")
    return float(seconds)


def machine_state(value: object) -> str:
    state = value.strip().lower() if isinstance(value, str) else ""
    if state not in get_args(MachineState):
        raise InputError(f"expected up, down or removed, got {shown(value)}")
    return state


def machine_list(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if not names:
        raise InputError("names no machine; leave it out to allow all")
    return shared(tuple(dict.fromkeys(map(identifier, names))))


def durations(value: object) -> Durations:
    """An object of seconds by machine, where null means that it cannot run there."""
    if not isinstance(value, dict):
        raise InputError(f'expected an object such as {{"M1": 30}}, got {shown(value)}')
    seconds = array("d", [_duration_on(name, time) for name, time in value.items()])
    if not any(seconds):
        raise InputError("names no machine that can run the job")
    return Durations(machine_names(tuple(value)), seconds)


def _duration_on(name: str, time: object) -> float:
    # Nearly every value is a plain number, and a job may bring a thousand of them.
    if (type(time) is int or type(time) is float) and 0 < time <= MAX_SECONDS:
        return time
    with place(shown(name)):
        return 0.0 if time is None else duration(time)


@lru_cache(maxsize=SHARED_NAME_SETS)
def machine_names(given: tuple[str, ...]) -> tuple[str, ...]:
    """Distinct machine ids, as one tuple for all jobs that name them."""
    with place("a machine's id"):
        names = tuple(map(identifier, given))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"machine {twice!r} is named twice")
    return names


def instant(value: object, zone: tzinfo, *, offsets: bool) -> float:
    """Unix seconds, from RFC 3339 text or from Unix time in seconds or milliseconds.

    With `offsets`, a number too small to be a date passes as it is.
    """
    if isinstance(value, str) and not DECIMAL.fullmatch(value):
        seconds = _date(value, zone)
    else:
        seconds = number(value, 0, 1000 * LATEST)
        if offsets and seconds < EARLIEST:
            return seconds
        if seconds >= 1000 * EARLIEST:
            seconds /= 1000
    if not EARLIEST <= seconds <= LATEST:
        raise InputError(f"{shown(value)} is not an instant between the years 2001 and 2286")
    return seconds


def _date(text: str, zone: tzinfo) -> float:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.strip().upper())
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    raise InputError(f"expected a date such as 2026-03-02T06:00:00Z, got {shown(text)}")
