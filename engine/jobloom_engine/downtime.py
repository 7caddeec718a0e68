"""Windows in which a machine does no work."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from jobloom_engine.arrays import Ints, whole_numbers
from jobloom_engine.errors import ProblemError


def merged(windows: ArrayLike) -> Ints:
    """Rows of start and end, in order, with those that touch or overlap made one."""
    rows = whole_numbers("downtime", windows)
    if not rows.size:
        return np.zeros((0, 2), dtype=np.int64)
    if rows.ndim != 2 or rows.shape[1] != 2 or (rows[:, 0] >= rows[:, 1]).any():
        raise ProblemError("a window of downtime is a start and a later end")
    if (rows[1:, 0] > rows[:-1, 1]).all():
        return rows
    rows = rows[np.argsort(rows[:, 0])]
    reach = np.maximum.accumulate(rows[:, 1])
    opens = np.append(True, rows[1:, 0] > reach[:-1])
    return np.column_stack([rows[opens, 0], reach[np.append(opens[1:], True)]])


def tabulate(downtime: Sequence[Ints]) -> tuple[Ints, Ints]:
    """`Instance.first_pause` and `Instance.pause`."""
    counts = np.array([len(windows) for windows in downtime], dtype=np.int64)
    first = np.append(0, counts.cumsum())
    pause = np.zeros((first[-1], 3), dtype=np.int64)
    if len(pause):
        pause[:, :2] = np.concatenate(downtime)
        paused = np.append(0, (pause[:, 1] - pause[:, 0]).cumsum())
        pause[:, 2] = paused[1:] - np.repeat(paused[first[:-1]], counts)
    return first, pause


def paused_within(windows: Ints, since: Ints, until: Ints) -> Ints:
    """How much of each span is downtime."""
    starts, ends = np.append(windows[:, 0], np.iinfo(np.int64).max), windows[:, 1]
    total = np.append(0, (ends - starts[:-1]).cumsum())

    def before(instant: Ints) -> Ints:
        over = np.searchsorted(ends, instant, side="right")
        return np.asarray(total[over] + instant - np.minimum(starts[over], instant))

    return before(until) - before(since)
