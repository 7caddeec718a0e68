"""`matching`: equal weights, as an assignment problem (Vredeveld and Hurkens 2002, section 1).

The k-th job from the end of a machine delays k jobs, so that seat costs readyᵢ + k·pᵢⱼ, and the
cheapest matching of jobs to seats is optimal (Horn 1973). Jobs are matched one at a time, longest
first, along shortest augmenting paths in whole numbers. Only each machine's first empty seat is
looked at, as later ones cost more, so the time is O(n²(n + m)) at worst.

Jobs that the time limit leaves unmatched go to their fastest machine. The bound is the optimum for
the matched jobs, plus the earliest end of each other one.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Flags, Ints
from jobloom_engine.completion.methods.rounding import fastest
from jobloom_engine.errors import TooLargeError
from jobloom_engine.jit import kernel
from jobloom_engine.run import Run, Strand
from jobloom_engine.timing import earliest_ends

_NONE = -1


class _Seats(NamedTuple):
    machine: Ints
    depth: Ints  # 1 for a machine's last job
    job: Ints
    price: Ints
    distance: Ints  # from the job that is being matched
    previous: Ints  # the seat before it on that path
    settled: Flags


@kernel
def _scan(seats: _Seats, count: int, duration: Ints, ready: Ints, source: int) -> int:
    """Extend the paths by moving the job of these durations from `source`, which may be _NONE.

    Returns the nearest seat that is not settled; of several, an empty one.
    """
    offset, nearest, least = 0, _NONE, NEVER
    if source != _NONE:
        machine = seats.machine[source]
        paid = ready[machine] + seats.depth[source] * duration[machine] + seats.price[source]
        offset = seats.distance[source] - paid
    for seat in range(count):
        if seats.settled[seat]:
            continue
        machine = seats.machine[seat]
        cost = offset + ready[machine] + seats.depth[seat] * duration[machine] + seats.price[seat]
        if duration[machine] > 0 and cost < seats.distance[seat]:
            seats.distance[seat], seats.previous[seat] = cost, source
        if seats.distance[seat] < least + (seats.job[seat] == _NONE):
            nearest, least = seat, seats.distance[seat]
    return nearest


def _augment(seats: _Seats, count: int, job: int, empty: int) -> None:
    """Reprice the settled seats, shift jobs along the path to `empty`, and open the next seat."""
    seats.price[seats.settled] += seats.distance[empty] - seats.distance[seats.settled]
    seat = empty
    while (previous := seats.previous[seat]) != _NONE:
        seats.job[seat], seat = seats.job[previous], previous
    seats.job[seat] = job
    seats.machine[count], seats.depth[count] = seats.machine[empty], seats.depth[empty] + 1


def _match(run: Run, seats: _Seats) -> Strand:
    problem, ends = run.problem, earliest_ends(run.problem).tolist()
    total, longest_first = sum(ends), np.argsort(-problem.shortest, kind="stable").tolist()
    for count, job in enumerate(longest_first, start=problem.machines):
        seats.distance[:], seats.settled[:] = NEVER, False
        seat = _scan(seats, count, problem.durations[job], problem.ready, _NONE)
        while (other := seats.job[seat]) != _NONE:
            seats.settled[seat] = True
            seat = _scan(seats, count, problem.durations[other], problem.ready, seat)
            yield 0.005 + 3e-6 * count
        _augment(seats, count, job, seat)
        total += int(seats.distance[seat]) - ends[job]  # an empty seat has no price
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
    seats = _Seats(*unopened, price, distance, previous, np.zeros(size, dtype=bool))
    machine = fastest(run)
    run.offer(machine)
    run.follow(_match(run, seats))
    taken = seats.job != _NONE
    machine[seats.job[taken]] = seats.machine[taken]
    run.offer(machine)
