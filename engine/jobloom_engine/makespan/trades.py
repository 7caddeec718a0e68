"""Trades of up to two jobs for up to two, between two machines.

A chain swaps one job for one on each machine. Where machines are alike and loads must fit to the
tick, sums of two jobs offer far more lengths to choose from.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.dice import Dice, below
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.loads import Loads, fare, move, overload_cost
from jobloom_engine.queues import has_room

# Of a longer queue, a trade looks at this many jobs.
_SAMPLE = 10
_LOTS = 1 + _SAMPLE * (_SAMPLE + 1) // 2


class Lots(NamedTuple):
    """What either machine could hand over, by [side, lot]. Lot 0 is empty."""

    job: Ints  # [side, lot, 0 or 1]; -1 where there is none
    out: Ints  # the length that leaves
    into: Ints  # and that arrives on the other machine
    fare: Floats  # the change in fares


def new_lots() -> Lots:
    out, into = np.zeros((2, 2, _LOTS), dtype=np.int64)
    return Lots(np.full((2, _LOTS, 2), -1), out, into, np.zeros((2, _LOTS)))


@inline
def _list_lots(loads: Loads, lots: Lots, side: int, pair: tuple[int, int], dice: Dice) -> int:
    """Leaves out jobs whose fare would rise by more than the overloads could repay."""
    source, target = pair
    size, count = loads.queues.size[source], 1
    relief = 0.0
    for machine in pair:
        relief += loads.penalty[machine] * max(loads.excess[machine], 0)
    first = below(dice, size)
    for offset in range(size):
        position = (first + offset) % size
        job, out = loads.queues.job[source, position], loads.length[source, position]
        into = loads.instance.duration[job, target]
        rise = fare(loads, job, target, into) - fare(loads, job, source, out)
        if into > 0 and rise <= 2 * relief and count <= _SAMPLE:
            lots.job[side, count, 0], lots.job[side, count, 1] = job, -1
            lots.out[side, count], lots.into[side, count], lots.fare[side, count] = out, into, rise
            count += 1
    singles = count
    for one in range(1, singles):
        for two in range(one + 1, singles):
            lots.job[side, count, 0] = lots.job[side, one, 0]
            lots.job[side, count, 1] = lots.job[side, two, 0]
            lots.out[side, count] = lots.out[side, one] + lots.out[side, two]
            lots.into[side, count] = lots.into[side, one] + lots.into[side, two]
            lots.fare[side, count] = lots.fare[side, one] + lots.fare[side, two]
            count += 1
    return count


@kernel
def trade(loads: Loads, lots: Lots, source: int, target: int, dice: Dice) -> tuple[float, int]:
    """Make the best trade if it gains. Returns the change in cost, and the steps taken."""
    if not (has_room(loads.queues, source, 2) and has_room(loads.queues, target, 2)):
        return 0.0, 1
    offers = _list_lots(loads, lots, 0, (source, target), dice)
    returns = _list_lots(loads, lots, 1, (target, source), dice)
    best, best_offer, best_return = 0.0, 0, 0
    for offer in range(1, offers):
        for back in range(returns):
            delta = lots.fare[0, offer] + lots.fare[1, back]
            delta += overload_cost(loads, source, 0, lots.into[1, back] - lots.out[0, offer])
            delta += overload_cost(loads, target, 0, lots.into[0, offer] - lots.out[1, back])
            if delta < best - 1e-9:
                best, best_offer, best_return = delta, offer, back
    for which in range(2):
        if lots.job[0, best_offer, which] >= 0:
            move(loads, lots.job[0, best_offer, which], target)
        if lots.job[1, best_return, which] >= 0:
            move(loads, lots.job[1, best_return, which], source)
    return best, 2 * (loads.queues.size[source] + loads.queues.size[target]) + offers * returns // 2
