"""The models for OR-Tools CP-SAT. Every variable is hinted, so the start is a whole solution."""

from collections.abc import Callable

import numpy as np
from ortools.sat.python import cp_model

from bench.peers.assignment import Report, Search, horizon, ratio_order, schedule_of, value_of
from jobloom_engine import Objective, Problem
from jobloom_engine.arrays import Ints

Choices = list[list[cp_model.IntVar]]
_dot = cp_model.LinearExpr.weighted_sum


def build(problem: Problem, start: Ints, threads: int) -> Search:
    model = cp_model.CpModel()
    runs = [[model.new_bool_var("") for _ in range(problem.machines)] for _ in start]
    for choices, hinted in zip(runs, start.tolist(), strict=True):
        model.add_exactly_one(choices)
        for machine, choice in enumerate(choices):
            model.add_hint(choice, machine == hinted)
    objective = _makespan if problem.objective is Objective.MAKESPAN else _weighted_completion
    objective(model, runs, problem, start)
    size, shape = problem.durations.size, problem.durations.shape
    return searcher(model, threads, lambda solution: solution[:size].reshape(shape).argmax(axis=1))


def searcher(model: cp_model.CpModel, threads: int, plan_of: Callable[[Ints], Ints]) -> Search:
    """`plan_of` reads a plan from the values of all variables."""

    def search(limit: float, report: Report) -> float:
        class Listener(cp_model.CpSolverSolutionCallback):
            def on_solution_callback(self) -> None:
                report(plan_of(np.fromiter(self.response_proto.solution, np.int64)))

        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = limit
        solver.parameters.num_workers = threads
        if solver.solve(model, Listener()) in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
            raise RuntimeError("CP-SAT refuses the model")
        return solver.best_objective_bound

    return search


def _makespan(model: cp_model.CpModel, runs: Choices, problem: Problem, start: Ints) -> None:
    ceiling = value_of(problem, start)
    makespan = model.new_int_var(int(problem.shortest.max()), ceiling, "")
    model.add_hint(makespan, ceiling)
    for machine, durations in enumerate(problem.durations.T.tolist()):
        model.add(_dot([choices[machine] for choices in runs], durations) <= makespan)
    model.minimize(makespan)


def _weighted_completion(
    model: cp_model.CpModel, runs: Choices, problem: Problem, start: Ints
) -> None:
    hinted = schedule_of(problem, start).end.tolist()
    latest = max(horizon(problem), *hinted)
    ends = [model.new_int_var(least, latest, "") for least in problem.shortest.tolist()]
    for job, durations in enumerate(problem.durations.tolist()):
        model.add(ends[job] >= _dot(runs[job], durations))
        model.add_hint(ends[job], hinted[job])
    for machine, durations in enumerate(problem.durations.T.tolist()):
        before: cp_model.IntVar | int = 0
        most = hinted_load = 0
        for job in ratio_order(problem, machine).tolist():
            most += durations[job]
            hinted_load += durations[job] if start[job] == machine else 0
            load = model.new_int_var(0, min(most, latest), "")
            model.add(load == before + durations[job] * runs[job][machine])
            model.add(ends[job] >= load).only_enforce_if(runs[job][machine])
            model.add_hint(load, hinted_load)
            before = load
    model.minimize(_dot(ends, problem.weights.tolist()))
