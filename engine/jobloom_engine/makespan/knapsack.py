"""An exact 0-1 knapsack whose cost does not depend on the size of its numbers.

Start from the greedy solution and widen a core of items around the first that does not fit, keeping
only undominated states that could still win (Pisinger's minimal algorithm, 1997).
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel

# A knapsack that needs more links than this, such as a subset sum, settles for an upper bound.
_MOST_LINKS = 4096
# States that beat the best by less than this share are dropped, and the share is added at the end.
_TOLERANCE = 1e-11


class Knapsack(NamedTuple):
    """The caller fills in the first items, each small enough to fit; `fill` sets `taken`."""

    size: Ints
    profit: Floats
    taken: Ints
    ratio: Floats
    order: Ints  # the items by falling ratio
    state_size: Ints  # two rows: the states so far and those being built, by rising size
    state_profit: Floats
    state_link: Ints  # the last item in which a state differs from the greedy solution, or -1
    link_item: Ints
    link_next: Ints
    effort: Ints  # of one element: states seen, to count work


def new_knapsack(items: int) -> Knapsack:
    size, taken, order = np.empty((3, items), dtype=np.int64)
    profit, ratio = np.empty((2, items))
    state_size, state_link = np.empty((2, 2, _MOST_LINKS + 1), dtype=np.int64)
    link_item, link_next = np.empty((2, _MOST_LINKS), dtype=np.int64)
    states = (state_size, np.empty((2, _MOST_LINKS + 1)), state_link)
    return Knapsack(
        size, profit, taken, ratio, order, *states, link_item, link_next, np.zeros(1, int)
    )


class _Front(NamedTuple):
    row: int
    states: int
    links: int
    best: float
    best_link: int


@inline
def _sort(knapsack: Knapsack, items: int) -> None:
    """Shell sort, which needs no room."""
    for item in range(items):
        knapsack.order[item], knapsack.ratio[item] = (
            item,
            knapsack.profit[item] / knapsack.size[item],
        )
    gap = items
    while gap > 1:
        gap = max(1, gap * 5 // 16)
        for place in range(gap, items):
            item, ratio = knapsack.order[place], knapsack.ratio[place]
            while place >= gap and knapsack.ratio[place - gap] < ratio:
                knapsack.order[place] = knapsack.order[place - gap]
                knapsack.ratio[place] = knapsack.ratio[place - gap]
                place -= gap
            knapsack.order[place], knapsack.ratio[place] = item, ratio


@inline
def _widen(
    knapsack: Knapsack,
    front: _Front,
    item: int,
    room: int,
    rates: tuple[float, float],
    slack: float,
) -> _Front:
    """Let the item be flipped. Spare room can earn the first rate; freeing it costs the second."""
    row, states, links, best, best_link = front
    sign = -1 if knapsack.taken[item] else 1
    more_size, more_profit = sign * knapsack.size[item], sign * knapsack.profit[item]
    built = kept = flipped = 0
    top = -np.inf
    while kept < states or flipped < states:
        flip = kept == states or (
            flipped < states
            and knapsack.state_size[row, flipped] + more_size < knapsack.state_size[row, kept]
        )
        source = flipped if flip else kept
        flipped, kept = flipped + flip, kept + (not flip)
        size = knapsack.state_size[row, source] + flip * more_size
        profit = knapsack.state_profit[row, source] + flip * more_profit
        if profit <= top:
            continue
        top, link = profit, knapsack.state_link[row, source]
        record = size <= room and profit > best
        alive = profit + (room - size) * (rates[0] if size <= room else rates[1]) > best + slack
        if flip and (record or alive):
            knapsack.link_item[links], knapsack.link_next[links] = item, link
            link, links = links, links + 1
        if record:
            best, best_link = profit, link
        if alive:
            built -= built > 0 and knapsack.state_size[1 - row, built - 1] == size
            knapsack.state_size[1 - row, built], knapsack.state_profit[1 - row, built] = (
                size,
                profit,
            )
            knapsack.state_link[1 - row, built] = link
            built += 1
    knapsack.effort[0] += states
    return _Front(1 - row, built, links, best, best_link)


@kernel
def fill(knapsack: Knapsack, items: int, room: int) -> float:
    """A number no less than the best profit, and nearly always equal to it within rounding."""
    _sort(knapsack, items)
    knapsack.effort[0] += 4 * items
    right, size, profit = 0, 0, 0.0
    for item in range(items):
        knapsack.taken[item] = 0
    while right < items and size + knapsack.size[knapsack.order[right]] <= room:
        item = knapsack.order[right]
        knapsack.taken[item], right = 1, right + 1
        size, profit = size + knapsack.size[item], profit + knapsack.profit[item]
    if right == items:
        return profit * (1 + _TOLERANCE)
    rate, left = knapsack.ratio[right], right - 1
    ceiling = profit + (room - size) * rate
    knapsack.state_size[0, 0], knapsack.state_profit[0, 0], knapsack.state_link[0, 0] = (
        size,
        profit,
        -1,
    )
    front, adding, complete = _Front(0, 1, 0, profit, -1), False, True
    while front.states > 0 and (left >= 0 or right < items):
        if front.links + front.states > _MOST_LINKS:
            complete = False
            break
        adding = left < 0 or (right < items and not adding)
        item = knapsack.order[right if adding else left]
        left, right = left - (not adding), right + adding
        if ceiling - abs(knapsack.profit[item] - rate * knapsack.size[item]) > front.best:
            rates = (
                knapsack.ratio[right] if right < items else 0.0,
                knapsack.ratio[left] if left >= 0 else np.inf,
            )
            front = _widen(knapsack, front, item, room, rates, _TOLERANCE * ceiling)
    link = front.best_link
    while link >= 0:
        knapsack.taken[knapsack.link_item[link]] ^= 1
        link = knapsack.link_next[link]
    return float((front.best if complete else ceiling) + 2 * _TOLERANCE * ceiling)
