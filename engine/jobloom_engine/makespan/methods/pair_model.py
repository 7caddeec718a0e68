"""The assignment model written out in full, with a column for each of the given pairs.

It minimises T subject to Σᵢ xᵢⱼ = 1 and to limits of the form a·x + offset ≤ T. The first limits
are the machines'. No a or offset is negative, so any prices y ≥ 0 on the limits give a bound: the
cheapest column of each job, plus y·offset, over Σy.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints
from jobloom_engine.errors import TooLargeError
from jobloom_engine.makespan.methods.lp_phase import priced_lp, solve_plain
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.highs import Entries, Model
from jobloom_engine.run import ROUNDING, Run, finish

# Past this, HiGHS spends too long in stretches that its time limit cannot stop.
_MOST_PAIRS = 250_000
# Shares below this are the solver's noise.
NOISE = 1e-6
# Up to this many time steps, the solver's tolerances can tell one makespan from the next.
_FINEST = 1e6
# Nominal milliseconds: of an LP or a MIP's root, and of a further node; each fixed, and a pair.
_ROOT, _ROOT_A_PAIR, _NODE, _NODE_A_PAIR = 1.0, 0.02, 0.3, 1e-3


class Pairs(NamedTuple):
    job: Ints
    machine: Ints

    def pick(self, places: Ints) -> "Pairs":
        return Pairs(self.job[places], self.machine[places])


class Optimum(NamedTuple):
    level: float  # a lower bound on T, from the prices
    share: Floats  # by pair
    reduced_cost: Floats
    price: Floats  # by limit


def require_room(problem: Problem) -> None:
    if (count := np.count_nonzero(problem.durations)) > _MOST_PAIRS:
        raise TooLargeError(f"its LP would have {count:,} columns, and {_MOST_PAIRS:,} is the most")


def eligible_pairs(problem: Problem, limit: int = NEVER) -> Pairs:
    """Those that can end by the limit."""
    fits = (problem.durations > 0) & (problem.durations <= limit - problem.ready)
    return Pairs(*np.argwhere(fits).T)


class PairModel:
    def __init__(
        self, run: Run, pairs: Pairs, floor: int, span: tuple[float, float], **options: Any
    ) -> None:
        """Ready times count as load up to `floor`, and T stays within the span."""
        problem, count = run.problem, len(pairs.job)
        self.pairs, self.length = pairs, problem.durations[pairs]
        self._run, self._floor = run, floor
        self._unit = max(problem.time_step, floor / _FINEST)
        self._limits = Entries(pairs.job[:0], pairs.job[:0], np.zeros(0))
        self._offset = np.zeros(0)
        self._model = Model(np.ones(problem.jobs), np.ones(problem.jobs), **options)
        self._model.add_columns(np.zeros(count), pairs.job[:, None], np.ones((count, 1)))
        self._model.add_variable(1.0, span[0] / self._unit, span[1] / self._unit)
        self.add_limits(pairs.machine, np.arange(count), self.length, problem.ready.clip(0, floor))

    def add_limits(self, row: Ints, pair: Ints, time: Ints, offset: Ints) -> None:
        """Rows are numbered from 0, and each has an offset."""
        rows, makespan = np.arange(len(offset)), np.full(len(offset), len(self.length))
        values = np.append(time / self._unit, np.full(len(rows), -1.0))
        entries = Entries(np.append(row, rows), np.append(pair, makespan), values)
        self._model.add_rows(entries, -offset / self._unit)
        kept, row = self._limits, row + len(self._offset)
        self._limits = Entries(
            np.append(kept.row, row), np.append(kept.column, pair), np.append(kept.value, time)
        )
        self._offset = np.append(self._offset, offset)

    def forbid_overlap(self) -> None:
        """No job takes longer than T in all (Lawler and Labetoulle), where it otherwise could."""
        end = self.length + self._run.problem.ready[self.pairs.machine]
        pair = np.flatnonzero(np.isin(self.pairs.job, self.pairs.job[end > self._floor]))
        jobs, row = np.unique(self.pairs.job[pair], return_inverse=True)
        self.add_limits(row, pair, end[pair], np.zeros_like(jobs))

    def solve(self) -> Generator[float, None, Optimum | None]:
        """The LP. None means that the time ran out."""
        jobs, count, limits = self._run.problem.jobs, len(self.length), self._limits
        solution = self._model.solve(self._run.budget)
        yield _ROOT + _ROOT_A_PAIR * count
        if solution is None:
            return None
        price = np.maximum(-solution.duals[jobs:], 0.0)
        cost = np.bincount(limits.column, price[limits.row] * limits.value, count)
        cheapest = np.full(jobs, np.inf)
        np.minimum.at(cheapest, self.pairs.job, cost)
        worth = (cheapest.sum() + (price * self._offset).sum()) * (1 - ROUNDING)
        level = float(worth / price.sum()) if price.any() else 0.0
        return Optimum(level, solution.columns[:count], cost - cheapest[self.pairs.job], price)

    def search(self, effort: float) -> Generator[float, None, Ints | None]:
        """The MIP, for so many milliseconds. Offers and returns the best assignment found."""
        run, count = self._run, len(self.length)
        whole = np.ones(count + 1, dtype=bool)
        whole[count] = self._unit == run.problem.time_step
        effort, node = min(effort, run.budget.left), _NODE + _NODE_A_PAIR * count
        limits = (np.inf, 1 + effort / node) if run.budget.counts_work else (effort / 1000, np.inf)
        values, nodes = self._model.search(np.append(whole, self._charge_late()), *limits)
        machine = None
        if values is not None:
            chosen = self.pairs.pick(np.flatnonzero(values[:count] > 0.5))
            machine = chosen.machine[np.argsort(chosen.job)]
            run.offer(machine)
        yield 10 * (_ROOT + _ROOT_A_PAIR * count) + nodes * node
        return machine

    def _charge_late(self) -> list[bool]:
        """Add a switch for each machine that is ready after the floor, to charge that if used."""
        ready, count = self._run.problem.ready, len(self.length)
        late = np.flatnonzero(ready > self._floor)
        for switch, host in enumerate(late, count + 1):
            pair = np.flatnonzero(self.pairs.machine == host)
            row = np.repeat([0, 1], [len(pair) + 1, len(pair) + 2])
            column = np.concatenate([pair, [switch], pair, [switch, count]])
            used = np.append(np.ones(len(pair)), -len(pair))
            end = np.append(self.length[pair], [ready[host], -self._unit]) / self._unit
            self._model.add_variable(0.0, 0.0, 1.0)
            self._model.add_rows(Entries(row, column, np.append(used, end)), np.zeros(2))
        return [True] * len(late)


def improve_over(run: Run, pairs: Pairs, effort: float) -> Generator[float, None, bool]:
    """Search these pairs by MIP for a better schedule than the run's, and say if one was found."""
    problem, before = run.problem, run.value
    target = before - problem.time_step
    pairs = pairs.pick(np.flatnonzero(problem.durations[pairs] + problem.ready[pairs[1]] <= target))
    if run.bound <= target and len(np.unique(pairs.job)) == problem.jobs:
        yield from PairModel(run, pairs, run.bound, (run.bound, target)).search(effort)
    return run.value < before


def solve_extended(run: Run) -> Generator[float, None, tuple[Pairs, Optimum] | None]:
    """Prove the bound of the extended LP (4.1), in which T is at least the simple bound (4.2).

    With ready times, the plain LP first raises the bound up to which they count as load.
    """
    problem = run.problem
    run.prove(-(-int(problem.shortest.sum()) // problem.machines))
    if problem.ready.any():
        yield from solve_plain(run, (yield from priced_lp(run)))
    model = PairModel(run, eligible_pairs(problem), run.bound, (run.bound, np.inf), presolve="off")
    model.forbid_overlap()
    if (optimum := (yield from model.solve())) is None:
        return None
    optimum = optimum._replace(level=max(optimum.level, run.bound))
    run.prove(optimum.level)
    return model.pairs, optimum


def relax(run: Run) -> float:
    """The relaxation `extended-lp`."""
    require_room(run.problem)
    solved = finish(solve_extended(run))
    return solved[1].level if solved else run.bound
