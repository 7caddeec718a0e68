"""Finds good prices on machine time, by shortest paths through a grid of starts.

At given job prices, each machine's best use of its time is a shortest path, on which a job may
repeat. The distances to the horizon say what each cell is worth. The grid rounds durations, so
nothing here is a bound: `time_prices` makes one from the result, with the true durations.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints, Rules
from jobloom_engine.ascent import NOVELTY, Ascent, has_stalled, new_ascent, step
from jobloom_engine.jit import inline, kernel
from jobloom_engine.prices import Curves
from jobloom_engine.problem import Problem
from jobloom_engine.run import SLICE, Run
from jobloom_engine.sequencing.moves import Goal, job_cost
from jobloom_engine.sequencing.time_prices import time_bound
from jobloom_engine.timing import after_work, capacities, working_time

# Pairs times cells. An evaluation then takes about a millisecond.
_MOST_ARCS = 1_000_000
_MOST_CELLS = 4096
# With fewer cells than this to a job of a queue, the grid says little about the true durations.
_LEAST_CELLS_A_JOB = 6
_PAIRS_A_JOB = 6
_ARCS_PER_MS = 1e6
_MOST_STEPS = 25


class _Grid(NamedTuple):
    """One machine stands for each kind of machine, and is counted `copies` times."""

    machine: Ints  # by kind
    copies: Floats
    first: Ints  # by kind, into the pairs
    job: Ints  # by pair
    span: Ints  # by pair: the duration in cells
    cost: Floats  # [cell, pair]: of starting there
    overflow: Floats  # by job: the cost of starting at the horizon, where time is free
    distance: Floats  # [kind, cell]
    reward: Floats  # scratch, by pair
    busy: Floats  # by job: the running mean of its picks
    middle: Floats  # by job: likewise, weighted by the cell in the middle of each


@kernel
def _tabulate(rules: Rules, goal: Goal, grid: _Grid, width: int) -> None:
    instance, cells = rules.instance, len(grid.cost)
    for kind, machine in enumerate(grid.machine):
        ready = instance.ready[machine]
        for pair in range(grid.first[kind], grid.first[kind + 1]):
            job = grid.job[pair]
            duration = instance.duration[job, machine]
            release = working_time(instance, machine, ready, instance.release[job])
            grid.span[pair] = min(max(1, (duration + width // 2) // width), cells)
            for cell in range(cells + 1):
                end = after_work(instance, machine, ready, max(cell * width, release) + duration)
                cost = job_cost(rules, goal, job, end)
                if cell == cells:
                    grid.overflow[job] = min(grid.overflow[job], cost)
                else:
                    grid.cost[cell, pair] = cost if cell * width + width // 2 >= release else np.inf


@inline
def _arc(grid: _Grid, kind: int, cell: int, pair: int) -> float:
    onward = grid.distance[kind, np.uint64(cell + grid.span[pair])]
    return float(grid.cost[cell, pair] - grid.reward[pair] + onward)


@inline
def _shortest_path(grid: _Grid, ascent: Ascent, kind: int) -> float:
    first, last, cells = grid.first[kind], grid.first[kind + 1], len(grid.cost)
    for pair in range(first, last):
        grid.reward[pair] = ascent.price[grid.job[pair]]
    for cell in range(cells - 1, -1, -1):
        least = grid.distance[kind, cell + 1]
        for pair in range(np.uint64(first), np.uint64(last)):
            least = min(least, _arc(grid, kind, cell, pair))
        grid.distance[kind, cell] = least
    cell = 0
    while cell < cells:
        pair = first
        while pair < last and _arc(grid, kind, cell, pair) > grid.distance[kind, cell]:
            pair += 1
        if pair == last:
            cell += 1
            continue
        job = grid.job[pair]
        ascent.picks[job] += grid.copies[kind]
        grid.busy[job] += NOVELTY
        grid.middle[job] += NOVELTY * (cell + grid.span[pair] / 2)
        cell += grid.span[pair]
    return float(grid.distance[kind, 0])


@kernel
def _evaluate(grid: _Grid, ascent: Ascent) -> float:
    value = 0.0
    for job, price in enumerate(ascent.price):
        value += min(price, grid.overflow[job])
        ascent.picks[job] += price > grid.overflow[job]
        grid.busy[job] = grid.busy[job] * (1 - NOVELTY) + 1e-12
        grid.middle[job] = grid.middle[job] * (1 - NOVELTY) + 1e-12 * len(grid.cost)
    for kind in range(len(grid.machine)):
        value += grid.copies[kind] * _shortest_path(grid, ascent, kind)
    return value


@kernel
def _ascend(grid: _Grid, ascent: Ascent, steps: int, goal: float) -> None:
    for _ in range(steps):
        step(ascent, _evaluate(grid, ascent), goal, False)


def _kinds(problem: Problem) -> tuple[Ints, Ints]:
    """A machine of each kind, and each machine's kind."""
    seen: dict[tuple[int, bytes, bytes], int] = {}
    twin = [
        seen.setdefault(
            (ready, problem.durations[:, machine].tobytes(), problem.downtime[machine].tobytes()),
            machine,
        )
        for machine, ready in enumerate(problem.ready.tolist())
    ]
    return np.unique(twin, return_inverse=True)


def _likely_pairs(run: Run, machines: Ints, kind: Ints) -> tuple[Ints, Ints]:
    """Kinds and jobs: where each job runs now, and where it is quickest for the kind's speed."""
    duration = run.problem.durations[:, machines]
    slowness = duration.sum(axis=0) / np.maximum(np.count_nonzero(duration, axis=0), 1)
    relative = np.where(duration > 0, duration / np.maximum(slowness, 1), np.inf)
    relative[np.arange(len(duration)), kind[run.schedule.machine]] = 0.0
    likely = np.zeros(duration.shape, dtype=bool)
    np.put_along_axis(likely, np.argsort(relative, axis=1)[:, :_PAIRS_A_JOB], True, axis=1)
    kinds, jobs = np.nonzero((likely & (duration > 0)).T)
    return kinds, np.ascontiguousarray(jobs)


def _first_prices(run: Run, goal: Goal) -> Floats:
    """What each job costs in the run's schedule, itself and by delaying those right behind it."""
    problem, schedule = run.problem, run.schedule
    late = np.maximum(schedule.end - problem.due, 0)
    price = problem.weights * (goal.completion * schedule.end + goal.tardiness * late)
    urgency = problem.weights * (goal.completion + goal.tardiness * (late > 0))
    behind = 0.0
    for follower, job in pairwise(schedule.order[::-1].tolist()):
        waits = schedule.machine[job] == schedule.machine[follower]
        waits = waits and schedule.start[follower] > problem.release[follower]
        behind = behind + urgency[follower] if waits else 0.0
        price[job] += behind * problem.durations[job, schedule.machine[job]]
    return np.asarray(price)


def fits_a_grid(problem: Problem) -> bool:
    """Whether a useful grid is small enough to be worth its time."""
    pairs = problem.jobs * min(problem.machines, _PAIRS_A_JOB)
    return pairs * _LEAST_CELLS_A_JOB * problem.jobs / problem.machines <= 8 * _MOST_ARCS


class Paths:
    """Job prices under improvement, on a grid that covers the run's schedule."""

    def __init__(self, run: Run, goal: Goal) -> None:
        problem, schedule = run.problem, run.schedule
        self._run, self._goal = run, goal
        machines, self._kind = _kinds(problem)
        kinds, jobs = _likely_pairs(run, machines, self._kind)
        horizon = 1.2 * float(capacities(problem.instance, int(schedule.end.max())).max())
        fewest = _LEAST_CELLS_A_JOB * problem.jobs / problem.machines
        most = min(_MOST_CELLS, max(_MOST_ARCS / len(jobs), fewest))
        self._width = problem.time_step * int(np.ceil(horizon / most / problem.time_step))
        cells = int(np.ceil(horizon / self._width))
        self._grid = _Grid(
            machine=machines,
            copies=np.bincount(self._kind).astype(float),
            first=np.searchsorted(kinds, np.arange(len(machines) + 1)),
            job=jobs,
            span=np.empty_like(jobs),
            cost=np.empty((cells, len(jobs))),
            overflow=np.full(problem.jobs, np.inf),
            distance=np.zeros((len(machines), 2 * cells + 1)),
            reward=np.empty(len(jobs)),
            busy=np.zeros(problem.jobs),
            middle=np.zeros(problem.jobs),
        )
        _tabulate(problem.rules, goal, self._grid, self._width)
        self._ascent = new_ascent(_first_prices(run, goal))
        self._ascent.scale[:] = (problem.weights + problem.weights.mean() / 4) ** 0.5 + 1e-9
        self._ascent.scale[:] /= self._ascent.scale.mean()
        self.bound = -np.inf

    @property
    def stalled(self) -> bool:
        return has_stalled(self._ascent)

    def rank(self) -> Ints:
        """The jobs' order in the fractional schedule."""
        return np.argsort(self._grid.middle / self._grid.busy).argsort()

    def advance(self) -> float:
        """Take a slice of steps, and return the work done."""
        work = 1e-3 + self._grid.cost.size / _ARCS_PER_MS
        steps = min(max(1, int(SLICE / work)), _MOST_STEPS)
        _ascend(self._grid, self._ascent, steps, float(self._run.value))
        return steps * work

    def prove(self) -> float:
        """Bound the problem by the best prices so far. Returns the work done."""
        ascent, cells = self._ascent, len(self._grid.cost)
        _evaluate(self._grid, ascent._replace(price=ascent.centre, picks=ascent.picks.copy()))
        height = np.diff(self._grid.distance[:, : cells + 1], axis=1)[self._kind] / self._width
        curves = Curves(np.arange(cells + 1.0) * self._width, height)
        bound = time_bound(self._run, self._goal, curves)
        if bound > self.bound:
            self.bound = bound
            self._run.prove(bound)
            self._run.keep_prices(time=curves)
        return 3e-6 * cells * self._run.problem.durations.size
