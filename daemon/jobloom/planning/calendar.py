"""Weekly shifts as windows of downtime."""

import math
from datetime import UTC, tzinfo
from functools import lru_cache

import numpy as np

from jobloom.messages.inbound import Shift
from jobloom.planning.units import Ints, Tick
from jobloom.shop.calendar import DAY, shift_spans
from jobloom_engine.downtime import merged

WEEK = 7 * DAY
# All time zones differ from UTC by multiples of this.
ZONE_UNIT = 900


@lru_cache(maxsize=256)
def off_shift(shifts: tuple[Shift, ...], zone: tzinfo, tick: Tick, first: int, weeks: int) -> Ints:
    """The time between shifts, in ticks from the epoch, over whole weeks counted from it."""
    since, until = first * WEEK, (first + weeks) * WEEK
    spans = shift_spans(shifts, zone, since, until)
    working = merged([(start, end) for start, end in spans if 0 <= start < end])
    edges = np.concatenate([[since], working.ravel().clip(since, until), [until]]).reshape(-1, 2)
    edges = edges[edges[:, 0] < edges[:, 1]]
    return merged(np.column_stack([tick.floor(edges[:, 0]), tick.count(edges[:, 1])]))


def longest_stretch(shifts: tuple[Shift, ...], tick: Tick) -> float:
    """The most ticks of unbroken work in an ordinary week."""
    if not shifts or not len(off := off_shift(shifts, UTC, Tick.of(1), 1, 3)):
        return math.inf
    seconds = int((off[1:, 0] - off[:-1, 1]).max())
    edges = (ZONE_UNIT, *(edge for shift in shifts for edge in (shift.start, shift.end)))
    on_ticks = all(edge % tick.seconds == 0 for edge in edges)
    return seconds // tick.seconds - (not on_ticks)


def first_working(windows: Ints, instants: Ints) -> Ints:
    """Each instant, or the end of the downtime in which it lies."""
    begun = np.searchsorted(windows[:, 0], instants, side="right")
    return np.asarray(np.maximum(instants, np.append(0, windows[:, 1])[begun]))


def after_work(windows: Ints, since: int, work: int) -> int:
    """The first instant by which a machine with this downtime has worked so many ticks."""
    for start, end in windows[windows[:, 1] > since].tolist():
        if since + work <= start:
            break
        work, since = work - max(0, start - since), end
    return since + work
