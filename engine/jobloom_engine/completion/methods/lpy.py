"""`lpy`: the LP over processing intervals, rounded (Vredeveld and Hurkens 2002, section 2.2).

A variable is the part of a job that a machine does in an interval. Neither a machine nor a job gets
more work than the interval is long; the paper's (17) should sum over jobs. A job ends no sooner
than its mean busy time plus half its duration, nor than its duration. The method rounds LPY′, whose
intervals grow by 1 + ε, for the factor 3/2 + ε. The paper does not give its ε.

There are O(nm log T / ε) variables. They are priced in as needed, and the bound is that of the
prices. The relaxation LPY has unit intervals, which here widen after the first 400: it is exact if
the work fits in those, and a little weaker if not. If a machine could get more than 2¹⁶ time steps
of work, slots are made longer; the bound stays true, the factor may not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.completion.methods.rounding import (
    Shares,
    derandomized,
    gathered,
    randomized,
    relax_and_round,
    value,
)
from jobloom_engine.completion.methods.timeline import PRIMAL_SIMPLEX, SAVING, Timeline
from jobloom_engine.errors import TooLargeError
from jobloom_engine.relaxation.highs import Model
from jobloom_engine.run import Run, Strand

EPSILON = 0.1
_UNIT_INTERVALS, _WIDENING = 400, 0.05
# Pricing looks at every variable at once, and has to fit between two looks at the clock.
_MOST_VARIABLES = 4_000_000


class Intervals(NamedTuple):
    edge: Floats
    lag: Floats  # by interval: whole slots in it lie, in the mean, at least this far from its start


def _powers(first: float, growth: float, horizon: float) -> Floats:
    count = np.ceil(np.log(max(horizon / first, 1.0)) / np.log1p(growth))
    return np.asarray(first * (1 + growth) ** np.arange(count + 2))


def geometric(horizon: int) -> Intervals:
    edge = np.append(0.0, _powers(1, EPSILON, horizon))
    return Intervals(edge, np.where(edge[:-1] == 0, 0.5, 0.0))


def unit(horizon: int) -> Intervals:
    last = min(horizon + 1, _UNIT_INTERVALS)
    edge = np.append(np.arange(last), np.unique(np.ceil(_powers(last, _WIDENING, horizon))))
    return Intervals(edge, np.full(len(edge) - 1, 0.5))


class Lpy:
    """Its rows are by job (16), by job (20), by [machine, interval] and by [job, interval]."""

    def __init__(self, run: Run, intervals: Callable[[int], Intervals] = geometric) -> None:
        self._run, self.bound = run, 0.0
        self._line = line = Timeline(run.problem)
        edge, lag = intervals(int(line.horizon.max()))
        self._shape = (*line.duration.shape, len(lag))
        if np.prod(self._shape) > _MOST_VARIABLES:
            raise TooLargeError(f"its LP would have over {_MOST_VARIABLES} variables")
        self._width = np.diff(edge)
        start = np.maximum(edge[:-1], line.ready[:, None])  # by [machine, interval]
        self._capacity = (edge[1:] - start).clip(0)
        # A job that was rounded down to no slots can be done at an interval's very start.
        self._busy = start + lag * (line.duration > 0)[:, :, None]
        self._open = line.eligible[:, :, None] & (self._capacity > 0)
        self._columns = np.zeros(0, dtype=np.int64)  # as flat [job, machine, interval]
        self._share = np.zeros(0)  # by column, at the last solution

    def solve(self) -> Strand:
        jobs = len(self._line.job)
        if not jobs:
            return
        model = self._new_model()
        while (solution := model.solve(self._run.budget)) is not None:
            self._share = solution.columns[2 * jobs :]
            yield 0.5 + 0.02 * len(self._share)
            duals = solution.duals * self._line.unit
            saving = duals[:jobs, None, None] - self._price(duals)
            entering = self._entering(saving)
            if not len(entering):
                return
            self._add(model, entering)
            yield 1e-5 * saving.size

    def shares(self, fallback: Ints) -> Shares:
        job, machine, _ = np.unravel_index(self._columns[: len(self._share)], self._shape)
        return gathered(self._line.job[job], machine, self._share, fallback)

    def _new_model(self) -> Model:
        """With two columns a job: to run it after all others, and the excess of (20) over (19)."""
        line, (jobs, _, intervals) = self._line, self._shape
        ones, room = np.ones(jobs), (self._capacity / self._width).ravel()
        upper = np.concatenate([ones, np.zeros(jobs), room, np.ones(jobs * intervals)])
        lower = np.append(ones, np.full(len(upper) - jobs, -np.inf))
        model = Model(lower, upper, simplex_strategy=PRIMAL_SIMPLEX)
        cost, signs = np.append(line.late_cost / line.unit, ones), np.append(ones, -ones)
        model.add_columns(cost, np.arange(2 * jobs)[:, None], signs[:, None])
        return model

    def _price(self, duals: Floats) -> Floats:
        """Prove the duals' bound. Returns what a whole job costs by [job, machine, interval]."""
        line, (jobs, machines, intervals) = self._line, self._shape
        blend = (-duals[jobs : 2 * jobs] / line.unit).clip(0, 1)[:, None]  # of (20) against (19)
        rent = (-duals[2 * jobs :]).clip(0).reshape(-1, intervals) / self._width
        machine_rent, job_rent = rent[:machines], rent[machines:]
        weight = line.weight[:, None]
        fixed = weight * (blend * line.ready + (1 + blend) * line.duration / 2)
        cost = line.duration[:, :, None] * (machine_rent + job_rent[:, None])
        cost += fixed[:, :, None] + (weight * (1 - blend))[:, :, None] * self._busy
        cost[~self._open] = np.inf
        income = (machine_rent * self._capacity).sum() + (job_rent * self._width).sum()
        bound = line.in_ticks(float(cost.min(axis=(1, 2)).sum()), float(income))
        self.bound = max(self.bound, bound)
        self._run.prove(bound)
        return np.asarray(cost)

    def _entering(self, saving: Floats) -> Ints:
        """In each interval, every job's best new machine and every machine's best new job."""
        np.put(saving, self._columns, 0.0)
        best = np.zeros(self._shape, dtype=bool)
        for axis in (0, 1):
            np.put_along_axis(best, saving.argmax(axis=axis, keepdims=True), True, axis)
        return np.flatnonzero(best & (saving > SAVING * self._line.unit))

    def _add(self, model: Model, columns: Ints) -> None:
        line, (jobs, machines, intervals) = self._line, self._shape
        job, machine, interval = np.unravel_index(columns, self._shape)
        duration, scale = line.duration[job, machine], line.weight[job] / line.unit
        load = duration / self._width[interval]
        end = self._busy[job, machine, interval] + duration / 2
        excess = line.ready[machine] + duration - end
        machine_row = 2 * jobs + machine * intervals + interval
        job_row = 2 * jobs + (machines + job) * intervals + interval
        rows = np.column_stack([job, jobs + job, machine_row, job_row])
        values = np.column_stack([np.ones(len(job)), scale * excess, load, load])
        model.add_columns(scale * end, rows, values)
        self._columns = np.append(self._columns, columns)


def solve(run: Run) -> None:
    relax_and_round(run, Lpy(run), randomized)


def solve_derandomized(run: Run) -> None:
    relax_and_round(run, Lpy(run), derandomized)


def bound(run: Run) -> float:
    return value(run, Lpy(run, unit))


def interval_bound(run: Run) -> float:
    return value(run, Lpy(run))
