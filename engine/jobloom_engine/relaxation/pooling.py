"""A bound for any problem in O(nm + n log n), for when there is no time for a better one.

Price a tick on machine i at λᵢ, and give each job the size min λᵢpᵢⱼ. All the machines together
then do no more than one pooled machine, which works off Σλ a tick and may switch between jobs.
For the makespan that is the bound of machine prices. For weighted completion, ratio order gives the
pooled machine the least weighted mean busy time, and a job ends at least half its duration after
that (Eastman, Even and Isaacs's bound, on unrelated machines). For tardiness, w·max(0, C − d) is at
least u·(C − d) for any u from 0 to w, which is weighted completion again, less a constant.

Release dates, ready times and downtime count; setups are left out.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.jit import kernel
from jobloom_engine.objective import Objective
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.machine_prices import first_prices, price_bound
from jobloom_engine.run import rounding_share
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import Shortlists, shortlist
from jobloom_engine.timing import capacities

# Time is cut into at most this many periods, and releases are rounded down to their starts.
_PERIODS = 256
# A job that is early by the pool's whole span has its u cut by e to this power, in each round.
_RATES = 8 * 0.85 ** np.arange(10)
# Against a mean of 1. At 0, a job that could run on an idle machine would have no size.
_IDLE_PRICE = 0.01


class _Pool(NamedTuple):
    """Within a period, the pooled machine does all its work first, at full speed."""

    start: Floats  # by period
    room: Floats  # by period: the most work that fits
    speed: float
    size: Floats  # by job
    first: Ints  # by job: the period of its release


def _new_pool(problem: Problem, price: Floats, size: Floats) -> _Pool:
    instance, release = problem.instance, np.maximum(problem.release, problem.ready.min())
    start = np.unique(np.concatenate([problem.ready, instance.pause[:, 1], release]))
    start = start[start >= release.min()]
    start = start[:: 1 + len(start) // _PERIODS]
    worked = np.array([capacities(instance, instant) for instant in start.tolist()])
    room = (np.diff(worked, axis=0) * price).sum(axis=1) * (1 + _margin(problem))
    first = np.searchsorted(start, release, side="right") - 1
    return _Pool(start.astype(float), np.append(room, np.inf), float(price.sum()), size, first)


def _margin(problem: Problem) -> float:
    return rounding_share(problem.jobs + problem.machines)


@kernel
def _fill(pool: _Pool, order: Ints, used: Floats, reached: Ints, busy: Floats) -> None:
    """Give each job in turn the earliest room after its release, and note its mean busy time."""
    for job in order:
        left, period = pool.size[job], reached[pool.first[job]]  # those before it are full
        while True:
            part = min(left, max(pool.room[period] - used[period], 0.0))
            middle = pool.start[period] + (used[period] + part / 2) / pool.speed
            busy[job] += middle * part / pool.size[job]
            used[period] += part
            if part == left:
                break
            left, period = left - part, period + 1
        reached[pool.first[job]] = period


def _ends(problem: Problem, pool: _Pool, weight: Floats) -> Floats:
    """By job. No schedule's ends have a lower sum under these weights."""
    periods, busy = len(pool.start), np.zeros(problem.jobs)
    _fill(pool, np.argsort(-weight / pool.size), np.zeros(periods), np.arange(periods), busy)
    return np.asarray((busy + problem.shortest / 2) * (1 - 2 * _margin(problem)))


def _tardiness_bound(problem: Problem, pool: _Pool) -> float:
    """Seeks a good u by lowering it for the jobs that end early, and raising it for the late."""
    weight, due, best = problem.instance.weight, problem.due.astype(float), 0.0
    ends = _ends(problem, pool, weight)
    share, span = weight * (due < ends.max()), max(ends.max() - pool.start[0], 1.0)
    for rate in _RATES if share.any() else ():
        lateness = _ends(problem, pool, share) - due
        best = max(best, float((share * (lateness - _margin(problem) * np.abs(due))).sum()))
        share = np.minimum(weight, share * np.exp(rate * np.minimum(lateness / span, 1.0)))
    return best


def _best_prices(instance: Instance) -> tuple[Floats, Shortlists]:
    """Equal prices, prices by speed, or prices by load: those that keep the pool busy longest."""
    prng, equal = new_prng(np.random.default_rng(0)), np.ones(len(instance.ready))
    fastest = shortlist(instance, equal, prng, 1)
    load = np.bincount(fastest.machine[:, 0], fastest.cost[:, 0], len(equal))
    others = first_prices(instance), load / load.mean() + _IDLE_PRICE
    priced = [(equal, fastest), *((price, shortlist(instance, price, prng, 1)) for price in others)]
    return max(priced, key=lambda each: float(each[1].cost.sum() / each[0].sum()))


def pooled_bound(problem: Problem) -> float:
    instance = problem.instance
    price, lists = _best_prices(instance)
    if problem.objective is Objective.MAKESPAN:
        return price_bound(instance, price, lists)
    pool = _new_pool(problem, price, lists.cost.ravel())
    if problem.objective is Objective.WEIGHTED_TARDINESS:
        return _tardiness_bound(problem, pool)
    return float((instance.weight * _ends(problem, pool, instance.weight)).sum())
