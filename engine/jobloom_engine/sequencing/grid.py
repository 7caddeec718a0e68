"""Finds good prices on machine time, on a grid of starts.

Each job spreads itself over its cheapest machines and starts, and a cell's price rises while more
than the machine's time is asked for there. That is a smoothed dual of the time-indexed LP, which
BFGS solves at ever less smoothing. The grid leaves out starts and pairs, so nothing here is a
bound: `time_prices` makes one from the result.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints, Rules
from jobloom_engine.jit import estimate, inline, kernel
from jobloom_engine.prices import Curves
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.bfgs import minimise
from jobloom_engine.relaxation.time_curves import cell_prices
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.goal import Goal, job_cost
from jobloom_engine.sequencing.time_prices import time_bound
from jobloom_engine.timing import after_work, capacities, working_time

# Pairs times cells. An evaluation then takes about a millisecond.
_MOST_ARCS = 1_000_000
_ARCS_PER_MS = 1e6
_MOST_CELLS = 4096
# With fewer cells than this to a job of a queue, the prices are too coarse to prove much.
_LEAST_CELLS_A_JOB = 2
_PAIRS_A_JOB = 6
# Past this many temperatures from its cheapest start, a job's share is too small to matter.
_REACH = 14.0
_NEVER = 1e100


class _Grid(NamedTuple):
    """One machine stands for each kind of machine. Pairs are listed by job."""

    first: Ints  # by job, with one more at the end
    kind: Ints  # by pair
    span: Floats  # by pair: the duration in cells
    cost: Floats  # [pair, cell]: of starting there
    overflow: Floats  # by job: the cost of starting at the horizon, where time is free
    paid: Floats  # [kind, cell]: the worth of all time before it
    demand: Floats  # [kind, cell]: starts less ends
    draw: Floats  # by job, in [0, 1): picks one of its starts, by their shares
    drawn: Floats  # by job: the cell of that start
    total: Floats  # scratch, by [a job's pair, cell]


@kernel
def _tabulate(rules: Rules, goal: Goal, grid: _Grid, machines: Ints, width: int) -> None:
    instance, cells = rules.instance, grid.cost.shape[1]
    for job in range(len(grid.overflow)):
        for pair in range(grid.first[job], grid.first[job + 1]):
            machine = machines[grid.kind[pair]]
            ready, duration = instance.ready[machine], instance.duration[job, machine]
            release = working_time(instance, machine, ready, instance.release[job])
            grid.span[pair] = min(duration / width, cells)
            for cell in range(cells + 1):
                end = after_work(instance, machine, ready, max(cell * width, release) + duration)
                cost = job_cost(rules, goal, job, end)
                if cell == cells:
                    grid.overflow[job] = min(grid.overflow[job], cost)
                else:
                    grid.cost[pair, cell] = cost if (cell + 1) * width > release else _NEVER


@estimate
def _price_starts(cost: Floats, paid: Floats, span: float, total: Floats) -> float:
    whole = int(span)
    part, early, late, least = span - whole, paid[whole:], paid[whole + 1 :], _NEVER
    for cell in range(len(cost)):
        total[cell] = cost[cell] - paid[cell] + early[cell] + part * (late[cell] - early[cell])
        least = total[cell] if total[cell] < least else least
    return least


@inline
def _spread(grid: _Grid, job: int, heat: float) -> float:
    """Add the job's demand, and return its smoothed least cost."""
    first, pairs, least = grid.first[job], grid.first[job + 1] - grid.first[job], grid.overflow[job]
    for pair in range(first, first + pairs):
        paid, total = grid.paid[grid.kind[pair]], grid.total[pair - first]
        least = min(least, _price_starts(grid.cost[pair], paid, grid.span[pair], total))
    weight, cells = np.exp((least - grid.overflow[job]) / heat), grid.cost.shape[1]
    near, far, left, grid.drawn[job] = cells, 0, grid.draw[job], cells
    for place in range(pairs):
        for cell in range(cells):
            if grid.total[place, cell] < least + _REACH * heat:
                near, far = min(near, cell), max(far, cell + 1)
    for place in range(pairs):
        for cell in range(near, far):
            distance = (grid.total[place, cell] - least) / heat
            grid.total[place, cell] = np.exp(-distance) if distance < _REACH else 0.0
            weight += grid.total[place, cell]
    for place in range(pairs):
        kind, span = grid.kind[first + place], grid.span[first + place]
        whole = int(span)
        for cell in range(near, far):
            if grid.total[place, cell] > 0.0:
                share = grid.total[place, cell] / weight
                if 0.0 <= left < share:
                    grid.drawn[job] = cell
                left -= share
                grid.demand[kind, cell] += share
                grid.demand[kind, cell + whole] -= share * (1.0 - (span - whole))
                grid.demand[kind, cell + whole + 1] -= share * (span - whole)
    return float(least - heat * np.log(weight))


@kernel
def _evaluate(grid: _Grid, heat: float) -> float:
    value = 0.0
    for job in range(len(grid.overflow)):
        value += _spread(grid, job, heat)
    return value


def _kinds(problem: Problem) -> tuple[Ints, Ints]:
    """A machine of each kind, and each machine's kind."""
    seen: dict[tuple[int, bytes, bytes], int] = {}
    twin = [
        seen.setdefault((ready, column.tobytes(), windows.tobytes()), machine)
        for machine, (ready, column, windows) in enumerate(
            zip(problem.ready.tolist(), problem.durations.T, problem.downtime, strict=True)
        )
    ]
    return np.unique(twin, return_inverse=True)


def _likely_pairs(run: Run, machines: Ints, kind: Ints) -> tuple[Ints, Ints]:
    """Jobs and kinds: where each job runs now, and where it is quickest for the kind's speed."""
    duration = run.problem.durations[:, machines]
    slowness = duration.sum(axis=0) / np.maximum(np.count_nonzero(duration, axis=0), 1)
    relative = np.where(duration > 0, duration / np.maximum(slowness, 1), np.inf)
    relative[np.arange(len(duration)), kind[run.schedule.machine]] = 0.0
    likely = np.zeros(duration.shape, dtype=bool)
    count = max(_PAIRS_A_JOB, _MOST_ARCS // (64 * len(duration)))
    np.put_along_axis(likely, np.argsort(relative, axis=1)[:, :count], True, axis=1)
    jobs, kinds = np.nonzero(likely & (duration > 0))
    return jobs, np.ascontiguousarray(kinds)


def fits_a_grid(problem: Problem) -> bool:
    """Whether a useful grid is small enough to be worth its time."""
    pairs = problem.jobs * min(problem.machines, _PAIRS_A_JOB)
    return pairs * _LEAST_CELLS_A_JOB * problem.jobs / problem.machines <= 16 * _MOST_ARCS


class Grid:
    """Prices under improvement, over the time that the run's schedule covers."""

    def __init__(self, run: Run, goal: Goal) -> None:
        problem = run.problem
        self._run, self._goal = run, goal
        self._machines, self._kind = _kinds(problem)
        self._pairs = _likely_pairs(run, self._machines, self._kind)
        last_end = int(run.schedule.end.max())
        self._horizon = 1.2 * float(capacities(problem.instance, last_end).max())
        self._curves = Curves(np.array([0.0, self._horizon]), np.zeros((len(self._machines), 1)))
        self._bound = -np.inf

    def draw_order(self, heat: float) -> Ints:
        """Round the fractional schedule at random: each job's rank by a start drawn from it."""
        self._grid.draw[:] = self._run.rng.random(len(self._grid.draw))
        _evaluate(self._grid, heat)
        return np.argsort(self._grid.drawn).argsort()

    def improve(self, heat: float, cells_a_job: float, evaluations: int) -> Strand:
        """Solve at this smoothing, on a grid about this fine, and prove what the prices prove."""
        problem, width = self._run.problem, self._lay_out(cells_a_job)
        edge = np.arange(self._grid.cost.shape[1] + 1.0) * width
        price = cell_prices(self._curves, len(edge) - 1, width)
        points = minimise(
            lambda point: self._loss(point, heat), price, heat / self._grid.span.mean()
        )
        for point in islice(points, evaluations):
            price = point
            yield 0.15 + self._grid.cost.size / _ARCS_PER_MS
        self._curves = Curves(edge, price.reshape(len(self._machines), -1) / width)
        curves = Curves(edge, self._curves.height[self._kind])
        if (bound := time_bound(self._run, self._goal, curves, 100 * _MOST_ARCS)) > self._bound:
            self._bound = bound
            self._run.prove(bound)
            self._run.keep_prices(time=curves)
        yield 3e-6 * len(edge) * problem.durations.size

    def _lay_out(self, cells_a_job: float) -> int:
        problem, (jobs, kinds) = self._run.problem, self._pairs
        queue = max(problem.jobs / problem.machines, 8)
        most = min(_MOST_CELLS, max(_MOST_ARCS / len(jobs), _LEAST_CELLS_A_JOB * queue))
        units = self._horizon / min(most, cells_a_job * queue) / problem.time_step
        width = problem.time_step * int(np.ceil(units))
        cells = int(np.ceil(self._horizon / width))
        paid, demand = np.zeros((2, len(self._machines), 2 * cells + 2))
        self._grid = _Grid(
            first=np.searchsorted(jobs, np.arange(problem.jobs + 1)),
            kind=kinds,
            span=np.empty(len(jobs)),
            cost=np.empty((len(jobs), cells)),
            overflow=np.full(problem.jobs, _NEVER),
            paid=paid,
            demand=demand,
            draw=np.zeros(problem.jobs),
            drawn=np.zeros(problem.jobs),
            total=np.empty((np.bincount(jobs).max(), cells)),
        )
        _tabulate(problem.rules, self._goal, self._grid, self._machines, width)
        return width

    def _loss(self, price: Floats, heat: float) -> tuple[float, Floats]:
        """The smoothed dual and its gradient, both negated."""
        grid, copies, cells = self._grid, np.bincount(self._kind), self._grid.cost.shape[1]
        np.cumsum(price.reshape(-1, cells), axis=1, out=grid.paid[:, 1 : cells + 1])
        grid.paid[:, cells + 1 :] = grid.paid[:, cells, None]
        grid.demand[:] = 0.0
        value = _evaluate(grid, heat) - float((copies * grid.paid[:, cells]).sum())
        return -value, (copies[:, None] - grid.demand[:, :cells].cumsum(axis=1)).ravel()
