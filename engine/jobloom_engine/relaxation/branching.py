"""Depth-first branch and bound over a relaxation in which machines pick jobs.

A node either forces a job onto a machine or bans it there. The pair is the one that the relaxation
is least sure of, and the side that it leans to goes first, so the first descent is also a rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats
from jobloom_engine.relaxation.pairs import ACTIVE, BANNED, Pairs
from jobloom_engine.relaxation.picking import Picking
from jobloom_engine.run import Run, Strand

# A node starts from its parent's prices, so a few calls settle most of those that can be settled.
_CALLS_A_NODE = 4


class _Choice(NamedTuple):
    pair: int
    price: Floats


def branch(run: Run, relaxation: Picking, use_node: Callable[[], Strand]) -> Strand:
    """Ends once every assignment has been offered to the run or ruled out."""
    pairs = relaxation.pairs
    path: list[_Choice] = []  # a choice whose job is forced still has its other side to come
    while True:
        for _ in range(_CALLS_A_NODE):
            yield relaxation.advance()
            if relaxation.settles:
                break
        else:
            yield from use_node()
            if (pair := _least_sure(pairs)) is not None:
                path.append(_Choice(pair, relaxation.ascent.centre.copy()))
                pairs.forced[pairs.job[pair]] = pairs.machine_of(np.array([pair]))[0]
                relaxation.restart(path[-1].price)
                continue
            if (pairs.forced >= 0).all():
                run.offer(pairs.forced)
        while path and pairs.status[path[-1].pair] == BANNED:
            pairs.status[path.pop().pair] = ACTIVE
        if not path:
            return
        pairs.forced[pairs.job[path[-1].pair]] = -1
        pairs.status[path[-1].pair] = BANNED
        relaxation.restart(path[-1].price)


def _least_sure(pairs: Pairs) -> int | None:
    """None if every job is forced, or if one has no machine left."""
    free = np.flatnonzero((pairs.status != BANNED) & (pairs.forced[pairs.job] < 0))
    choices = np.bincount(pairs.job[free], minlength=len(pairs.forced))
    if not len(free) or ((choices == 0) & (pairs.forced < 0)).any():
        return None
    share = pairs.share[free]
    doubt = np.minimum(share, 1.2 - share) * pairs.length[free] ** 0.5
    return int(free[doubt.argmax()])
