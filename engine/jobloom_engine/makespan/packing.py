"""The Lagrangian bound for the makespan: can the jobs be packed by a deadline at all?

At given job prices, each machine fills its time up to the deadline with the most valuable jobs, a
knapsack. If all the knapsacks together hold less than the sum of the prices, no schedule meets the
deadline. The best prices give the configuration LP, which sees that jobs do not split.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.knapsack import Knapsack, fill, new_knapsack
from jobloom_engine.relaxation.ascent import BEST, Ascent, iterate
from jobloom_engine.relaxation.pairs import ACTIVE, Pairs, fade, new_pairs, pick
from jobloom_engine.relaxation.picking import Picking
from jobloom_engine.run import ROUNDING, Run, rounding_share
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist
from jobloom_engine.timing import capacities

_LIKELY_MACHINES = 4
# The ascent aims this far above 0, in mean job prices.
_AIM = 0.1


class _Bins(NamedTuple):
    capacity: Ints  # by machine
    knapsack: Knapsack
    pair: Ints  # by item of the knapsack
    heap: Floats


@inline
def _replace_least(heap: Floats, size: int, value: float) -> None:
    parent = 0
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= value:
            break
        heap[parent] = heap[child]
        parent = child
    heap[parent] = value


@inline
def _gather(pairs: Pairs, price: Floats, bins: _Bins, machine: int, room: int, least: int) -> int:
    """Put the machine's free jobs in the knapsack, shortest first, and return their number.

    If at most k jobs fit, one with k shorter and dearer jobs before it is never needed.
    """
    first, last = pairs.first[machine], pairs.first[machine + 1]
    most, used = 0, 0
    for pair in range(first, last):
        if pairs.status[pair] >= least and pairs.forced[pairs.job[pair]] < 0:
            used += pairs.length[pair]
            if used > room:
                break
            bins.heap[most], most = 0.0, most + 1
    items = 0
    for pair in range(first, last if most else first):
        if pairs.status[pair] >= least and price[pairs.job[pair]] > bins.heap[0]:
            job = pairs.job[pair]
            if pairs.length[pair] <= room and pairs.forced[job] < 0:
                _replace_least(bins.heap, most, price[job])
                bins.knapsack.size[items], bins.knapsack.profit[items] = (
                    pairs.length[pair],
                    price[job],
                )
                bins.pair[items], items = pair, items + 1
    return items


@kernel
def _evaluate(instance: Instance, pairs: Pairs, ascent: Ascent, bins: _Bins, least: int) -> float:
    """The prices that the machines cannot cover; above 0, the deadline is impossible."""
    fade(pairs)
    value, margin = 0.0, rounding_share(len(pairs.forced) + len(bins.capacity))
    for job, machine in enumerate(pairs.forced):
        if machine >= 0:
            bins.capacity[machine] -= instance.duration[job, machine]
            ascent.picks[job] = 1.0
        else:
            value += ascent.price[job] - margin * abs(ascent.price[job])
    for machine, room in enumerate(bins.capacity):
        if room < 0:
            value = np.inf
            break
        items = _gather(pairs, ascent.price, bins, machine, room, least)
        value -= fill(bins.knapsack, items, room)
        for item in range(items):
            if bins.knapsack.taken[item]:
                pick(pairs, ascent.picks, bins.pair[item])
    for job, machine in enumerate(pairs.forced):
        if machine >= 0:
            bins.capacity[machine] += instance.duration[job, machine]
    return value


@kernel
def _ascend(
    instance: Instance, pairs: Pairs, ascent: Ascent, bins: _Bins, iterations: int, goal: float
) -> None:
    for _ in range(iterations):
        iterate(ascent, _evaluate(instance, pairs, ascent, bins, ACTIVE), goal, True)
        if ascent.state[BEST] > 0.0:
            return


def usable_durations(run: Run, instance: Instance, price: Floats, deadline: int) -> Ints:
    """The durations, with 0 for pairs that waste more than a schedule by the deadline can spare."""
    capacity = capacities(instance, deadline)
    cheapest = shortlist(instance, price, new_prng(run.rng), 1, deadline).cost[:, 0]
    worth = price @ capacity
    spare = worth - cheapest.sum() + ROUNDING * worth
    usable = instance.duration * price <= (cheapest + spare)[:, None]
    return np.where(usable & (instance.duration <= capacity), instance.duration, 0)


class Packing(Picking):
    """The relaxation for deadlines below the run's value, started from machine prices."""

    def __init__(self, run: Run, instance: Instance, machine_price: Floats) -> None:
        jobs = run.problem.jobs
        self._run, self._instance = run, instance
        self._latest = run.value - run.problem.time_step
        capacity = np.empty_like(instance.ready)
        self._bins = _Bins(capacity, new_knapsack(jobs), np.empty(jobs, np.int64), np.empty(jobs))
        lists = shortlist(instance, machine_price, new_prng(run.rng), _LIKELY_MACHINES)
        durations = usable_durations(run, instance, machine_price, self._latest)
        pairs = new_pairs(durations, lambda _, length: length)
        likely = np.column_stack([lists.machine, run.schedule.machine])
        super().__init__(pairs, likely, lists.cost[:, 0].copy())
        self.aim(self._latest)

    @property
    def settles(self) -> bool:
        return self.bound > 0

    def aim(self, deadline: int) -> None:
        """Turn to another deadline, keeping the prices."""
        self.deadline = min(deadline, self._latest)
        self._bins.capacity[:] = capacities(self._instance, self.deadline)
        self.restart(self.ascent.centre)

    def machine_prices(self) -> Floats:
        """What a tick of each machine earns at the present job prices."""
        pairs = self.pairs
        used = np.flatnonzero(pairs.share)
        earned = pairs.share[used] * self.ascent.centre[pairs.job[used]]
        price = np.bincount(pairs.machine_of(used), earned, len(self._bins.capacity))
        price = price.clip(0) / np.maximum(self._bins.capacity, 1) + 1e-9
        return np.asarray(price / price.mean())

    def _evaluate(self, ascent: Ascent, least_status: int) -> tuple[float, float]:
        value = _evaluate(self._instance, self.pairs, ascent, self._bins, least_status)
        return value, self._work(1)

    def _ascend(self, iterations: int) -> float:
        goal = _AIM * float(self.ascent.centre.mean())
        _ascend(self._instance, self.pairs, self.ascent, self._bins, iterations, goal)
        return self._work(iterations)

    def _work(self, evaluations: int) -> float:
        states, self._bins.knapsack.effort[0] = int(self._bins.knapsack.effort[0]), 0
        return 1e-5 * states + evaluations * (2e-6 * len(self.pairs.job) + 2e-3)
