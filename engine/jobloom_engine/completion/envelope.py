"""The Lagrangian bound for weighted completion, with each machine solved exactly.

At given job prices, a machine picks the subset whose weighted ends, less prices, sum lowest. No job
repeats, so the bound is at least that of the time-indexed LP (Vredeveld and Hurkens 2002, 2.3).

Jobs are added from the back of the ratio order. A subset's cost is linear in the delay that earlier
jobs will cause, so only the lower envelope of those lines is kept. Its size follows the length of a
queue and not that of a tick, so seconds cost no more than hours.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.completion.convex import Convex
from jobloom_engine.jit import inline, kernel
from jobloom_engine.relaxation.ascent import Ascent, iterate
from jobloom_engine.relaxation.pairs import ACTIVE, Pairs, fade, new_pairs, pick
from jobloom_engine.relaxation.picking import Picking
from jobloom_engine.run import ROUNDING, Run

# Room for lines, and for the links that name their subsets. Prices that need more give no bound.
_MOST_LINES = 2048
_LINKS_A_JOB = 512
# In ticks: a crossing this near a whole number may lie on either side of it.
_SAFE = 1e-3


class _Envelope(NamedTuple):
    """Two rows: the envelope so far and the one being built. Slopes rise and costs fall."""

    slope: Floats  # a subset's weight
    cost: Floats  # its cost with no delay
    link: Ints  # its first job's link, or -1
    link_pair: Ints
    link_next: Ints
    delay: Floats  # by a machine's pair: the most that the jobs ahead of it can take
    lines_seen: Ints  # of one element, to count work


@inline
def _push(envelope: _Envelope, row: int, size: int, slope: float, cost: float, link: int) -> int:
    """Add a line no flatter than the last, dropping those that it hides. Returns the new size."""
    slopes, costs = envelope.slope, envelope.cost
    if size > 0 and cost >= costs[row, size - 1]:
        return size
    while size > 0:
        rise, fall = slope - slopes[row, size - 1], costs[row, size - 1] - cost
        if rise > 0.0:
            if size == 1:
                break
            last_rise = slopes[row, size - 1] - slopes[row, size - 2]
            if (costs[row, size - 2] - costs[row, size - 1]) * rise > fall * last_rise:
                break
        size -= 1
    slopes[row, size], costs[row, size], envelope.link[row, size] = slope, cost, link
    return size + 1


@inline
def _add_job(
    envelope: _Envelope, row: int, size: int, job: tuple[float, float, float], forced: bool
) -> int:
    """Build the other row from the subsets without the job and those with it in front.

    A line with the job gets the link -3 - (its old link), to be made real if the line survives.
    """
    weight, length, alone = job
    slopes, costs, links = envelope.slope, envelope.cost, envelope.link
    built, old = 0, size if forced else 0
    for line in range(size):
        slope = slopes[row, line] + weight
        while old < size and slopes[row, old] <= slope:
            built = _push(
                envelope, 1 - row, built, slopes[row, old], costs[row, old], links[row, old]
            )
            old += 1
        cost = costs[row, line] + slopes[row, line] * length + alone
        built = _push(envelope, 1 - row, built, slope, cost, -3 - links[row, line])
    return built


@inline
def _limit_delays(
    instance: Instance, pairs: Pairs, price: Floats, envelope: _Envelope, machine: int
) -> None:
    """A job that is free to stay out is picked only if its weighted end is below its price."""
    first, delay = pairs.first[machine], 0.0
    for pair in range(pairs.first[machine + 1] - 1, first - 1, -1):
        envelope.delay[pair - first], job = delay, pairs.job[pair]
        longer = delay + pairs.length[pair]
        if pairs.forced[job] != machine and instance.weight[job] > 0.0:
            longer = min(longer, price[job] / instance.weight[job] - instance.ready[machine] + 1.0)
        delay = max(delay, longer)


@inline
def _thin(envelope: _Envelope, row: int, size: int, delay: float) -> int:
    """Keep the lines that are lowest at some whole number of ticks up to `delay`."""
    slopes, costs, kept = envelope.slope, envelope.cost, 0
    for line in range(size):
        lowest_from = 0.0
        if line + 1 < size:
            lowest_from = (costs[row, line] - costs[row, line + 1]) / (
                slopes[row, line + 1] - slopes[row, line]
            )
        if np.ceil(lowest_from - _SAFE) <= delay + _SAFE:
            slopes[row, kept], costs[row, kept] = slopes[row, line], costs[row, line]
            envelope.link[row, kept], kept = envelope.link[row, line], kept + 1
            delay = min(delay, lowest_from)
    return kept


@inline
def _best_subset(
    instance: Instance, pairs: Pairs, ascent: Ascent, envelope: _Envelope, machine: int, least: int
) -> float:
    """The machine's least cost, over pairs of at least this status. Records its picks."""
    row, size, links = 0, 1, 0
    _limit_delays(instance, pairs, ascent.price, envelope, machine)
    envelope.slope[0, 0], envelope.cost[0, 0], envelope.link[0, 0] = 0.0, 0.0, -1
    for pair in range(pairs.first[machine], pairs.first[machine + 1]):
        job, length = pairs.job[pair], float(pairs.length[pair])
        forced = pairs.forced[job] == machine
        if not forced and (pairs.status[pair] < least or pairs.forced[job] >= 0):
            continue
        weight = instance.weight[job]
        alone = weight * (instance.ready[machine] + length) - ascent.price[job]
        if alone >= 0.0 and not forced:
            continue
        if 2 * size > _MOST_LINES or links + size > len(envelope.link_pair):
            return -np.inf
        size = _add_job(envelope, row, size, (weight, length, alone), forced)
        row = 1 - row
        size = _thin(envelope, row, size, envelope.delay[pair - pairs.first[machine]])
        envelope.lines_seen[0] += size
        for line in range(size):
            if envelope.link[row, line] < -1:
                envelope.link_pair[links] = pair
                envelope.link_next[links] = -3 - envelope.link[row, line]
                envelope.link[row, line] = links
                links += 1
    link = envelope.link[row, size - 1]
    while link >= 0:
        pick(pairs, ascent.picks, envelope.link_pair[link])
        link = envelope.link_next[link]
    return float(envelope.cost[row, size - 1])


@kernel
def _evaluate(
    instance: Instance, pairs: Pairs, ascent: Ascent, envelope: _Envelope, least: int
) -> float:
    fade(pairs)
    value = 0.0
    for price in ascent.price:
        value += price - ROUNDING * abs(price)
    if not np.isfinite(value):  # such prices would leave an envelope with no line
        return -np.inf
    for machine in range(len(instance.ready)):
        cost = _best_subset(instance, pairs, ascent, envelope, machine, least)
        value += cost - ROUNDING * abs(cost)
    return value


@kernel
def _ascend(
    instance: Instance,
    pairs: Pairs,
    ascent: Ascent,
    envelope: _Envelope,
    iterations: int,
    goal: float,
) -> None:
    for _ in range(iterations):
        value = _evaluate(instance, pairs, ascent, envelope, ACTIVE)
        iterate(ascent, value, goal, False)


class Envelopes(Picking):
    """The relaxation, started from the run's job prices and, where it has none, from `convex`."""

    def __init__(self, run: Run, convex: Convex) -> None:
        problem, lists = run.problem, convex.lists
        self._run = run
        slope, cost = np.empty((2, 2, _MOST_LINES))
        link = np.empty((2, _MOST_LINES), dtype=np.int64)
        link_pair, link_next = np.empty((2, _LINKS_A_JOB * problem.jobs), dtype=np.int64)
        scratch = np.empty(problem.jobs), np.zeros(1, np.int64)
        self._envelope = _Envelope(slope, cost, link, link_pair, link_next, *scratch)
        # The convex relaxation counts only half of a job's own duration in its price.
        duration = problem.durations[np.arange(problem.jobs), lists.machine[:, 0]]
        price = lists.cost[:, 0] + 0.5 * duration * problem.weights
        if run.prices.job is not None:
            price = np.where(np.isnan(run.prices.job), price, run.prices.job)
        pairs = new_pairs(problem.durations, lambda jobs, time: problem.weights[jobs] / time)
        super().__init__(pairs, np.column_stack([lists.machine, run.schedule.machine]), price)

    @property
    def settles(self) -> bool:
        return self._run.rounded(self.bound) >= self._run.value

    def prove(self) -> None:
        """Only while nothing is forced or banned."""
        self._run.prove(self.bound)
        self._run.keep_prices(job=self.ascent.centre.copy())

    def _evaluate(self, ascent: Ascent, least_status: int) -> tuple[float, float]:
        instance = self._run.problem.instance
        return _evaluate(instance, self.pairs, ascent, self._envelope, least_status), self._work(1)

    def _ascend(self, iterations: int) -> float:
        problem = self._run.problem
        goal = float(self._run.value + problem.value_step)
        _ascend(problem.instance, self.pairs, self.ascent, self._envelope, iterations, goal)
        return self._work(iterations)

    def _work(self, evaluations: int) -> float:
        lines, self._envelope.lines_seen[0] = int(self._envelope.lines_seen[0]), 0
        return 1e-5 * lines + 2e-6 * evaluations * len(self.pairs.job)
