"""`matching`: equal weights, as an assignment problem (Vredeveld and Hurkens 2002, section 1).

The k-th job from the end of a machine delays k jobs, so that slot costs readyᵢ + k·pᵢⱼ, and the
cheapest matching of jobs to slots is optimal (Horn 1973). Jobs are matched one at a time, longest
first, along shortest augmenting paths in whole numbers. Only each machine's first empty slot is
looked at, as later ones cost more, so the time is O(n²(n + m)) at worst.

Jobs that the time limit leaves unmatched go to their fastest machine. The bound is the optimum for
the matched jobs, plus the earliest end of each other one.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Flags, Ints
from jobloom_engine.errors import TooLargeError
from jobloom_engine.jit import kernel
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.starts import fastest
from jobloom_engine.timing import earliest_ends

_NONE = -1


class _Slots(NamedTuple):
    machine: Ints
    depth: Ints  # 1 for a machine's last job
    job: Ints
    price: Ints
    distance: Ints  # from the job that is being matched
    previous: Ints  # the slot before it on that path
    settled: Flags


@kernel
def _scan(slots: _Slots, count: int, duration: Ints, ready: Ints, source: int) -> int:
    """Extend the paths by moving the job of these durations from `source`, which may be _NONE.

    Returns the nearest slot that is not settled; of several, an empty one.
    """
    offset, nearest, least = 0, _NONE, NEVER
    if source != _NONE:
        machine = slots.machine[source]
        paid = ready[machine] + slots.depth[source] * duration[machine] + slots.price[source]
        offset = slots.distance[source] - paid
    for slot in range(count):
        if slots.settled[slot]:
            continue
        machine = slots.machine[slot]
        cost = offset + ready[machine] + slots.depth[slot] * duration[machine] + slots.price[slot]
        if duration[machine] > 0 and cost < slots.distance[slot]:
            slots.distance[slot], slots.previous[slot] = cost, source
        if slots.distance[slot] < least + (slots.job[slot] == _NONE):
            nearest, least = slot, slots.distance[slot]
    return nearest


def _augment(slots: _Slots, count: int, job: int, empty: int) -> None:
    """Reprice the settled slots, shift jobs along the path to `empty`, and open the next slot."""
    slots.price[slots.settled] += slots.distance[empty] - slots.distance[slots.settled]
    slot = empty
    while (previous := slots.previous[slot]) != _NONE:
        slots.job[slot], slot = slots.job[previous], previous
    slots.job[slot] = job
    slots.machine[count], slots.depth[count] = slots.machine[empty], slots.depth[empty] + 1


def _match(run: Run, slots: _Slots) -> Strand:
    problem, ends = run.problem, earliest_ends(run.problem).tolist()
    total, longest_first = sum(ends), np.argsort(-problem.shortest, kind="stable").tolist()
    for count, job in enumerate(longest_first, start=problem.machines):
        slots.distance[:], slots.settled[:] = NEVER, False
        slot = _scan(slots, count, problem.durations[job], problem.ready, _NONE)
        while (other := slots.job[slot]) != _NONE:
            slots.settled[slot] = True
            slot = _scan(slots, count, problem.durations[other], problem.ready, slot)
            yield 0.005 + 3e-6 * count
        _augment(slots, count, job, slot)
        total += int(slots.distance[slot]) - ends[job]  # an empty slot has no price
        run.prove(int(problem.weights[0]) * total)
        yield 0.02 + 5e-6 * count


def solve(run: Run) -> None:
    problem = run.problem
    # A distance is the sum of a few costs and prices, and no price exceeds the greatest cost.
    if int(problem.ready.max()) + problem.jobs * int(problem.durations.max()) > NEVER // 4:
        raise TooLargeError("its costs would not fit in 64 bits")
    size = problem.jobs + problem.machines
    price, distance, previous = np.zeros((3, size), dtype=np.int64)
    unopened = np.arange(size), np.ones(size, dtype=np.int64), np.full(size, _NONE)
    slots = _Slots(*unopened, price, distance, previous, np.zeros(size, dtype=bool))
    machine = fastest(run)
    run.offer(machine)
    run.follow(_match(run, slots))
    taken = slots.job != _NONE
    machine[slots.job[taken]] = slots.machine[taken]
    run.offer(machine)
