"""The models for HiGHS's MIP solver, with the start as a whole solution."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from bench.peers.assignment import Report, Search, horizon, ratio_order, schedule_of, value_of
from jobloom_engine import Objective, Problem
from jobloom_engine.arrays import Floats, Ints


class _Model:
    def __init__(self, threads: int) -> None:
        self.highs = highspy.Highs()
        self.start: list[float] = []
        # The default gap of 0.01% would end the search early.
        options = {"output_flag": False, "threads": threads, "parallel": "on", "mip_rel_gap": 0.0}
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def variables(
        self, start: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0, whole: bool = False
    ) -> Ints:
        """Add one from 0 up for each starting value, and return their numbers in that shape."""
        shape, count = np.shape(start), np.size(start)
        numbers = np.arange(count, dtype=np.int32) + len(self.start)
        self.start += _flat(start, shape).tolist()
        self.highs.addVars(count, np.zeros(count), _flat(upper, shape))
        self.highs.changeColsCost(count, numbers, _flat(cost, shape))
        self.highs.changeColsIntegrality(count, numbers, np.full(count, whole, dtype=np.uint8))
        return numbers.astype(np.int64).reshape(shape)

    def rows(self, columns: Ints, factors: ArrayLike, lower: ArrayLike, upper: float) -> None:
        """Add a constraint for each line of `columns`."""
        count, width = columns.shape
        limits = _flat(lower, (count,)), _flat(upper, (count,))
        starts, indices = np.arange(count, dtype=np.int32) * width, columns.astype(np.int32).ravel()
        entries = _flat(factors, columns.shape)
        status = self.highs.addRows(count, *limits, columns.size, starts, indices, entries)
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refuses the model")


def build(problem: Problem, start: Ints, threads: int) -> Search:
    model = _Model(threads)
    runs = model.variables(start[:, None] == np.arange(problem.machines), 1, whole=True)
    model.rows(runs, 1, 1, 1)
    objective = _makespan if problem.objective is Objective.MAKESPAN else _weighted_completion
    objective(model, runs, problem, start)
    highs, solution = model.highs, highspy.HighsSolution()
    solution.col_value = model.start
    highs.setSolution(solution)

    def search(limit: float, report: Report) -> float:
        def found(values: ArrayLike) -> None:
            report(np.asarray(values)[runs].argmax(axis=1))

        highs.cbMipImprovingSolution.subscribe(lambda event: found(event.data_out.mip_solution))
        highs.setOptionValue("time_limit", limit)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            raise RuntimeError("HiGHS finds the model infeasible")
        if highs.getSolution().value_valid:
            found(highs.getSolution().col_value)
        return float(highs.getInfo().mip_dual_bound)

    return search


def _makespan(model: _Model, runs: Ints, problem: Problem, start: Ints) -> None:
    ceiling = value_of(problem, start)
    makespan = model.variables([ceiling], ceiling, cost=1, whole=True)
    _at_least(model, makespan.repeat(problem.machines), runs.T, problem.durations.T)


def _weighted_completion(model: _Model, runs: Ints, problem: Problem, start: Ints) -> None:
    started = schedule_of(problem, start).end
    latest = max(horizon(problem), started.max())
    ends = model.variables(started, latest, cost=problem.weights)
    _at_least(model, ends, runs, problem.durations)
    for machine in range(problem.machines):
        order = ratio_order(problem, machine)
        durations, here = problem.durations[order, machine], runs[order, machine]
        most = np.minimum(durations.cumsum(), latest)
        started_load = (durations * (start[order] == machine)).cumsum()
        loads = model.variables(np.append(0, started_load), np.append(0, most))
        one = np.ones(problem.jobs)
        steps = np.column_stack([loads[1:], loads[:-1], here])
        model.rows(steps, np.column_stack([one, -one, -durations]), 0, 0)
        # end ≥ load − most × (1 − here)
        links = np.column_stack([ends[order], loads[1:], here])
        model.rows(links, np.column_stack([one, -one, -most]), -most, np.inf)


def _at_least(model: _Model, totals: Ints, terms: Ints, factors: Ints) -> None:
    """Each total is at least the weighted sum of its line of terms."""
    signed = np.column_stack([np.ones(len(totals)), -factors])
    model.rows(np.column_stack([totals, terms]), signed, 0, np.inf)


def _flat(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(values, shape).astype(float).ravel()
