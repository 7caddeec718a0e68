"""The volume algorithm (Barahona and Anbil 2000) on job prices.

Pay a price for each job, and let each machine pick the jobs that suit it best, however often a job
is picked in all. The prices, less the machines' gains, bound the optimum from below. A price rises
while its job is left out and falls while it is picked twice, along a running mean of those counts.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats
from jobloom_engine.jit import kernel

# The weight of the newest picks in the running means.
NOVELTY = 0.1
_FIRST_STRIDE, _LONGEST_STRIDE = 0.1, 2.0
# The stride grows after a gain, and shrinks after this many iterations without one.
_PATIENCE = 20
_GROW, _SHRINK = 1.1, 0.67
# Below this the prices have stopped moving.
_LEAST_STRIDE = 1e-4

BEST, _STRIDE, _FAILURES, _NOVELTY = range(4)


class Ascent(NamedTuple):
    price: Floats  # to be tried next
    centre: Floats  # the best so far
    direction: Floats
    picks: Floats  # how often the machines picked each job at `price`
    scale: Floats  # how readily each price moves
    state: Floats  # indexed by the names above


def new_ascent(price: Floats) -> Ascent:
    size = np.abs(price)
    scale = size / max(size.mean(), 1e-300) + 0.1
    direction, picks = np.zeros((2, len(price)))
    state = np.array([-np.inf, _FIRST_STRIDE, 0.0, 1.0])
    return Ascent(price.copy(), price.copy(), direction, picks, scale, state)


def has_stalled(ascent: Ascent) -> bool:
    return bool(ascent.state[_STRIDE] < _LEAST_STRIDE)


@kernel
def iterate(ascent: Ascent, value: float, goal: float, keep_sum: bool) -> None:
    """Take in the value at `price`, and choose the next price, aiming for `goal`.

    Where the value is proportional to the prices, `keep_sum` stops them from shrinking to nothing.
    """
    state, jobs = ascent.state, len(ascent.price)
    novelty, state[_NOVELTY] = state[_NOVELTY], NOVELTY  # the first picks are all there is
    agreement = drift = mobility = 0.0
    for job in range(jobs):
        slope = 1.0 - ascent.picks[job]
        ascent.direction[job] += novelty * (slope - ascent.direction[job])
        agreement += slope * ascent.direction[job] * ascent.scale[job]
        drift += ascent.direction[job] * ascent.scale[job]
        mobility += ascent.scale[job]
        ascent.picks[job] = 0.0
    if value > state[BEST]:
        state[BEST], state[_FAILURES] = value, 0.0
        for job in range(jobs):
            ascent.centre[job] = ascent.price[job]
        if agreement >= 0.0:
            state[_STRIDE] = min(state[_STRIDE] * _GROW, _LONGEST_STRIDE)
    else:
        state[_FAILURES] += 1.0
        if state[_FAILURES] >= _PATIENCE:
            state[_STRIDE], state[_FAILURES] = state[_STRIDE] * _SHRINK, 0.0
    drift = drift / mobility if keep_sum else 0.0
    norm = 1e-9
    for job in range(jobs):
        norm += (ascent.direction[job] - drift) ** 2 * ascent.scale[job]
    length = state[_STRIDE] * max(goal - state[BEST], 0.0) / norm
    if not length < np.inf:  # no price has had a value yet, so there is nothing to aim from
        length = 0.0
    for job in range(jobs):
        change = length * (ascent.direction[job] - drift) * ascent.scale[job]
        ascent.price[job] = ascent.centre[job] + change
