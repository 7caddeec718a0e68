"""CP-SAT's interval model of a shop with routings. Every variable is hinted."""

from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from bench.peers.assignment import Search
from bench.peers.cp_sat import searcher
from bench.peers.dispatch import schedule_of, value_of
from jobloom_engine import Objective, Problem, Schedule
from jobloom_engine.arrays import Ints

_dot = cp_model.LinearExpr.weighted_sum


class _Step(NamedTuple):
    start: cp_model.IntVar
    end: cp_model.LinearExpr
    runs: dict[int, cp_model.IntVar | int]  # by machine
    intervals: dict[int, cp_model.IntervalVar]


def build(problem: Problem, start: Ints, threads: int) -> Search:
    model, hint = cp_model.CpModel(), schedule_of(problem, start)
    is_makespan = problem.objective is Objective.MAKESPAN
    # In some optimal plan no step could start sooner, so some machine works at every instant.
    latest = int(problem.release.max() + problem.durations.max(axis=1).sum())
    horizon = value_of(problem, start) if is_makespan else latest
    steps = [_step(model, problem, row, hint, horizon) for row in range(problem.jobs)]
    for earlier, later in problem.arcs.tolist():
        model.add(steps[later].start >= steps[earlier].end)
    for machine in range(problem.machines):
        model.add_no_overlap(s.intervals[machine] for s in steps if machine in s.intervals)
    (_makespan if is_makespan else _sum)(model, steps, problem, hint, horizon)
    return searcher(model, threads, lambda solution: _plan(steps, solution))


def _step(model: cp_model.CpModel, problem: Problem, row: int, hint: Schedule, most: int) -> _Step:
    times = {m: time for m, time in enumerate(problem.durations[row].tolist()) if time}
    start = _hinted(model, problem.release[row], most - min(times.values()), hint.start[row])
    if len(times) == 1:
        [(machine, time)] = times.items()
        interval = model.new_fixed_size_interval_var(start, time, "")
        return _Step(start, start + time, {machine: 1}, {machine: interval})
    runs = {machine: _hinted(model, 0, 1, machine == hint.machine[row]) for machine in times}
    model.add_exactly_one(runs.values())
    size = model.new_int_var_from_domain(cp_model.Domain.from_values(list(times.values())), "")
    model.add_hint(size, times[hint.machine[row]])
    model.add(size == _dot(list(runs.values()), list(times.values())))
    end = _hinted(model, 0, most, hint.end[row])
    model.new_interval_var(start, size, end, "")
    intervals = {
        machine: model.new_optional_fixed_size_interval_var(start, time, runs[machine], "")
        for machine, time in times.items()
    }
    return _Step(start, end, runs, intervals)


def _makespan(
    model: cp_model.CpModel, steps: list[_Step], problem: Problem, hint: Schedule, most: int
) -> None:
    makespan = _hinted(model, 0, most, hint.end.max())
    for row in problem.graph.last_step.tolist():
        model.add(makespan >= steps[row].end)
    # Implied, but it gives the linear relaxation the machines' loads.
    for machine, durations in enumerate(problem.durations.T.tolist()):
        model.add(_dot([step.runs.get(machine, 0) for step in steps], durations) <= makespan)
    model.minimize(makespan)


def _sum(
    model: cp_model.CpModel, steps: list[_Step], problem: Problem, hint: Schedule, most: int
) -> None:
    last = problem.graph.last_step.tolist()
    costs = [steps[row].end for row in last]
    if problem.objective is Objective.WEIGHTED_TARDINESS:
        for order, (row, due) in enumerate(zip(last, problem.order_due.tolist(), strict=True)):
            costs[order] = _hinted(model, 0, most, max(hint.end[row] - due, 0))
            model.add_max_equality(costs[order], [0, steps[row].end - due])
    model.minimize(_dot(costs, problem.order_weights.tolist()))


def _hinted(model: cp_model.CpModel, least: int, most: int, hint: int) -> cp_model.IntVar:
    variable = model.new_int_var(int(least), int(most), "")
    model.add_hint(variable, int(hint))
    return variable


def _plan(steps: list[_Step], solution: Ints) -> Ints:
    def machine(runs: dict[int, cp_model.IntVar | int]) -> int:
        return next(m for m, chosen in runs.items() if len(runs) == 1 or solution[chosen.index])

    return np.array([(machine(step.runs), solution[step.start.index]) for step in steps]).T
