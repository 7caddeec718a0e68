"""Trades of up to two jobs for up to two, between two machines.

A chain swaps one job for one on each machine. Where machines are alike and loads must fit to the
tick, sums of two jobs offer far more lengths to choose from.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.loads import Loads, charge, move, overload_cost
from jobloom_engine.queues import has_room
from jobloom_engine.search.prng import Prng, below

# Of a longer queue, a trade looks at this many jobs.
_SAMPLE = 10
_BUNDLES = 1 + _SAMPLE * (_SAMPLE + 1) // 2


class Bundles(NamedTuple):
    """What either machine could hand over, by [side, bundle]. Bundle 0 is empty."""

    job: Ints  # [side, bundle, 0 or 1]; -1 where there is none
    out: Ints  # the length that leaves
    into: Ints  # and that arrives on the other machine
    charge: Floats  # the change in charges


def new_bundles() -> Bundles:
    out, into = np.zeros((2, 2, _BUNDLES), dtype=np.int64)
    return Bundles(np.full((2, _BUNDLES, 2), -1), out, into, np.zeros((2, _BUNDLES)))


@inline
def _list_bundles(
    loads: Loads, bundles: Bundles, side: int, pair: tuple[int, int], prng: Prng
) -> int:
    """Leaves out jobs whose charge would rise by more than the overloads could repay."""
    source, target = pair
    size, count = loads.queues.size[source], 1
    relief = 0.0
    for machine in pair:
        relief += loads.penalty[machine] * max(loads.excess[machine], 0)
    first = below(prng, size)
    for offset in range(size):
        position = (first + offset) % size
        job, out = loads.queues.job[source, position], loads.length[source, position]
        into = loads.instance.duration[job, target]
        rise = charge(loads, job, target, into) - charge(loads, job, source, out)
        if into > 0 and rise <= 2 * relief and count <= _SAMPLE:
            bundles.job[side, count, 0], bundles.job[side, count, 1] = job, -1
            bundles.out[side, count], bundles.into[side, count], bundles.charge[side, count] = (
                out,
                into,
                rise,
            )
            count += 1
    singles = count
    for one in range(1, singles):
        for two in range(one + 1, singles):
            bundles.job[side, count, 0] = bundles.job[side, one, 0]
            bundles.job[side, count, 1] = bundles.job[side, two, 0]
            bundles.out[side, count] = bundles.out[side, one] + bundles.out[side, two]
            bundles.into[side, count] = bundles.into[side, one] + bundles.into[side, two]
            bundles.charge[side, count] = bundles.charge[side, one] + bundles.charge[side, two]
            count += 1
    return count


@kernel
def trade(
    loads: Loads, bundles: Bundles, source: int, target: int, prng: Prng
) -> tuple[float, int]:
    """Make the best trade if it gains. Returns the change in cost, and the evaluations taken."""
    if not (has_room(loads.queues, source, 2) and has_room(loads.queues, target, 2)):
        return 0.0, 1
    offers = _list_bundles(loads, bundles, 0, (source, target), prng)
    returns = _list_bundles(loads, bundles, 1, (target, source), prng)
    best, best_offer, best_return = 0.0, 0, 0
    for offer in range(1, offers):
        for back in range(returns):
            delta = bundles.charge[0, offer] + bundles.charge[1, back]
            delta += overload_cost(loads, source, 0, bundles.into[1, back] - bundles.out[0, offer])
            delta += overload_cost(loads, target, 0, bundles.into[0, offer] - bundles.out[1, back])
            if delta < best - 1e-9:
                best, best_offer, best_return = delta, offer, back
    for which in range(2):
        if bundles.job[0, best_offer, which] >= 0:
            move(loads, bundles.job[0, best_offer, which], target)
        if bundles.job[1, best_return, which] >= 0:
            move(loads, bundles.job[1, best_return, which], source)
    return best, 2 * (loads.queues.size[source] + loads.queues.size[target]) + offers * returns // 2
