"""Reads a machine's downtime and weekly shifts, and writes shifts as they were read."""

import re
from collections.abc import Callable
from typing import TypeVar

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.inbound import Shift, Window
from jobloom.messages.limits import Limits

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SHORT_DAYS = tuple(name[:3] for name in WEEK)
DAYS = {name: day for names in (WEEK, SHORT_DAYS) for day, name in enumerate(names)}
SECONDS_A_DAY = 86_400
CLOCK = re.compile(r"\s*+(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*+", re.ASCII)
# A hyphen, or the dash that a word processor makes of it.
RANGE_MARK = re.compile("[-\u2013]")

T = TypeVar("T")


def downtime(
    value: object, instant: Callable[[object], float], limits: Limits
) -> tuple[Window, ...]:
    """One window or an array of them, in any order. They may overlap."""
    return _each(value, lambda item: _window(item, instant), "windows", limits)


def shifts(value: object, limits: Limits) -> tuple[Shift, ...]:
    """One shift or an array of them. One that does not end after its start runs overnight."""
    return _each(value, _shift, "shifts", limits)


def shift_on_the_wire(shift: Shift) -> dict[str, object]:
    """The form that `shifts` reads."""
    days = [SHORT_DAYS[day] for day in shift.days]
    return {"days": days, "start": _clock_text(shift.start), "end": _clock_text(shift.end)}


def _each(value: object, read: Callable[[object], T], key: str, limits: Limits) -> tuple[T, ...]:
    """`key` is both what the items are called and the limit on their number."""
    items = value if isinstance(value, list) else [value]
    if len(items) > getattr(limits, key):
        raise limits.refusal(key, f"has {len(items)} {key}")
    found = []
    for number, item in enumerate(items, 1):
        with values.place(f"{key.removesuffix('s')} {number}"):
            found.append(read(item))
    return tuple(found)


def _window(item: object, instant: Callable[[object], float]) -> Window:
    parts = values.members(item, required=("start", "end"))
    with values.place("start"):
        start = instant(parts["start"])
    with values.place("end"):
        if (end := instant(parts["end"])) <= start:
            raise InputError("must be after `start`")
    return Window(start, end)


def _shift(item: object) -> Shift:
    parts = values.members(item, required=("start", "end"), optional=("days",))
    with values.place("days"):
        days = _days(parts.get("days", list(WEEK)))
    with values.place("start"):
        start = _clock(parts["start"])
        if start == SECONDS_A_DAY:
            raise InputError("write 00:00, and name the day on which the shift begins")
    with values.place("end"):
        return Shift(days, start, _clock(parts["end"]))


def _days(value: object) -> tuple[int, ...]:
    """Names only: day 1 is Monday in some systems, and Sunday or Tuesday in others."""
    parts = value.split(",") if isinstance(value, str) else value
    if not isinstance(parts, list) or not 1 <= len(parts) <= len(WEEK):
        raise InputError(f'expected 1 to 7 days, as "mon-fri", got {values.shown(value)}')
    days: set[int] = set()
    for part in parts:
        ends = RANGE_MARK.split(part, 1) if isinstance(part, str) else [""]
        first, last = (DAYS.get(name.strip().lower()) for name in (ends[0], ends[-1]))
        if first is None or last is None:
            raise InputError(f'expected a day or a range, as "mon-fri", got {values.shown(part)}')
        days.update(
            (first + offset) % len(WEEK) for offset in range((last - first) % len(WEEK) + 1)
        )
    return tuple(sorted(days))


def _clock(value: object) -> int:
    """Seconds after midnight."""
    if parts := CLOCK.fullmatch(value) if isinstance(value, str) else None:
        seconds = 3600 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3] or 0)
        if seconds <= SECONDS_A_DAY:
            return seconds
    raise InputError(f'expected a time from "00:00" to "24:00", got {values.shown(value)}')


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
