"""LPSS: Schulz and Skutella's interval-indexed LP (Xavier and Miyazawa 2003, section 2.5).

Time is cut into intervals that grow by a factor of 1 + ε/2. Each job is shared out over machines
and intervals that end after its release, no interval holds more work than its length, and a share
is charged the interval's start plus half the job's duration. The optimum is within 2 + ε of that
value. There are n + mL rows for L = O(log T / ε) intervals. The nmL columns are priced in as they
are needed, and the bound is the value of the intervals' prices in our own arithmetic.

The text does not define the first interval: as in the original, it is one time step long, and is
charged its middle. Where every job lasts many of those it is longer, up to ε/2 of the shortest job,
which keeps both the bound and the factor. A machine's ready time is a release date on that machine.
"""

from collections.abc import Generator
from math import ceil, log
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.errors import TooLargeError
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.highs import Model
from jobloom_engine.run import ROUNDING, Run, Strand
from jobloom_engine.search.starts import fastest

# The finer of the paper's two settings, and the one behind its lower bounds.
EPSILON = 0.1
# Times then span eleven powers of ten, which is all that the simplex can tell apart.
_MOST_INTERVALS = 520
# Past this, the simplex takes minutes.
_MOST_ROWS = 20_000
_TOLERANCE = 1e-7
_PRIMAL_SIMPLEX = 4  # new columns leave the last basis feasible


class Shares(NamedTuple):
    """A solution's positive variables."""

    job: Ints
    machine: Ints
    interval: Ints
    share: Floats


def _edges(problem: Problem) -> Floats:
    """The intervals' ends, from 0 to past the end of any schedule with no needless wait."""
    growth = 1 + EPSILON / 2
    first = max(problem.time_step, EPSILON / 2 * int(problem.shortest.min()))
    horizon = max(problem.release.max(), problem.ready.max()) + problem.durations.sum(axis=0).max()
    intervals = 2 + ceil(log(horizon / first, growth))
    rows = problem.jobs + problem.machines * intervals
    if intervals > _MOST_INTERVALS or rows > _MOST_ROWS:
        raise TooLargeError(f"its LP would have {intervals} intervals and {rows:,} rows")
    return np.append(0.0, first * growth ** np.arange(intervals))


class Lpss:
    """Offers a first schedule: each job on its fastest machine, in order of release."""

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._run, self._edge = run, _edges(problem)
        self._length = np.diff(self._edge)
        self._charge = np.append(self._edge[1] / 2, self._edge[1:-1])
        self._shape = (problem.jobs, problem.machines, len(self._length))
        run.offer(fastest(run), problem.release)
        self._unit = max(run.value / problem.jobs, 1.0)  # keeps the costs near 1
        self._columns = np.zeros(0, dtype=np.int64)  # flat indices into the shape
        self.shares: Shares | None = None  # the last solution, optimal once `solve` has ended
        self.bound = 0.0

    def solve(self) -> Strand:
        jobs, machines, intervals = self._shape
        lower = np.append(np.ones(jobs), np.full(machines * intervals, -np.inf))
        model = Model(lower, np.ones(len(lower)), simplex_strategy=_PRIMAL_SIMPLEX)
        wanted = self._scheduled_columns()
        while self._add(model, wanted) and (solution := model.solve(self._run.budget)):
            used = solution.columns > 0
            job, machine, interval = np.unravel_index(self._columns[used], self._shape)
            self.shares = Shares(job, machine, interval, solution.columns[used])
            yield 0.3 + 0.005 * len(self._columns)
            duals = solution.duals * self._unit
            rent = np.maximum(-duals[jobs:], 0.0).reshape(machines, intervals)
            wanted = yield from self._price(duals[:jobs], rent)

    def _scheduled_columns(self) -> Ints:
        """Those that the run's schedule uses, which make the LP feasible."""
        schedule = self._run.schedule
        job, interval = np.nonzero(
            (self._edge[1:] > schedule.start[:, None]) & (self._edge[:-1] <= schedule.end[:, None])
        )
        return np.ravel_multi_index((job, schedule.machine[job], interval), self._shape)

    def _add(self, model: Model, columns: Ints) -> int:
        problem, new = self._run.problem, np.setdiff1d(columns, self._columns)
        job, machine, interval = np.unravel_index(new, self._shape)
        duration = problem.durations[job, machine]
        cost = problem.weights[job] * (self._charge[interval] + duration / 2)
        rows = np.column_stack([job, problem.jobs + machine * len(self._length) + interval])
        values = np.column_stack([np.ones(len(new)), duration / self._length[interval]])
        model.add_columns(cost / self._unit, rows, values)
        self._columns = np.append(self._columns, new)
        return len(new)

    def _costs(self, machine: int, rent: Floats) -> Floats:
        """By job and interval: the cost of all the job there, at this rent for a whole interval."""
        problem = self._run.problem
        duration = problem.durations[:, machine, None]
        release = np.maximum(problem.release, problem.ready[machine])[:, None]
        cost = problem.weights[:, None] * (self._charge + duration / 2)
        cost += duration * (rent / self._length)
        return np.where((duration > 0) & (self._edge[1:] > release), cost, np.inf)

    def _price(self, worth: Floats, rent: Floats) -> Generator[float, None, Ints]:
        """Prove what the rents prove, and return each job's and each interval's best column."""
        jobs, machines, intervals = self._shape
        least, when = np.empty((jobs, machines)), np.empty((jobs, machines), dtype=np.int64)
        enough, wanted = worth - _TOLERANCE * self._unit, []
        for machine in range(machines):
            cost = self._costs(machine, rent[machine])
            least[:, machine], when[:, machine] = cost.min(axis=1), cost.argmin(axis=1)
            duration = np.maximum(self._run.problem.durations[:, machine, None], 1)
            saving = (enough[:, None] - cost) / duration
            interval = np.flatnonzero(saving.max(axis=0) > 0)
            job = saving.argmax(axis=0)[interval]
            wanted.append((job * machines + machine) * intervals + interval)
            yield 0.03 + 1e-5 * cost.size
        total, paid = float(least.min(axis=1).sum()), float(rent.sum())
        self.bound = max(self.bound, total - paid - ROUNDING * (total + paid))
        self._run.prove(self.bound)
        job = np.flatnonzero(least.min(axis=1) < enough)
        host = least[job].argmin(axis=1)
        return np.concatenate([*wanted, (job * machines + host) * intervals + when[job, host]])


def relax(run: Run) -> float:
    lp = Lpss(run)
    run.follow_past_proof(lp.solve())
    return lp.bound
