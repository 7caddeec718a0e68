"""`auto` and repair where the order matters: annealing, beside whichever bounds apply."""

import os

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.completion.convex import Convex, track_curves
from jobloom_engine.makespan.packing import Packing
from jobloom_engine.makespan.prices import find_prices, track_prices
from jobloom_engine.makespan.proof import can_afford_packing, raise_bound
from jobloom_engine.objective import Objective
from jobloom_engine.run import SLICE, Run, Strand, finish
from jobloom_engine.sequencing.charges import charged
from jobloom_engine.sequencing.moves import pure_goal, tie_weight
from jobloom_engine.sequencing.paths import Paths, fits_a_grid
from jobloom_engine.sequencing.search import Search, first_rank, tie_goal, typical_cost
from jobloom_engine.sequencing.subsets import MOST_JOBS, solve_exactly
from jobloom_engine.sequencing.time_prices import time_bound

# Temperatures, as shares of a typical job's cost.
_HOT, _COLD = float(os.environ.get("HOT", 0.3)), float(os.environ.get("COLD", 0.01))
_REPAIR_HEAT = 0.02
# What re-evaluating time prices may cost in a repair: about a millisecond.
_REPAIR_BOUND_STEPS = 200_000
# Breaking ties gets this share of a search, and at most so many milliseconds a job.
_TIE_SHARE, _TIE_WORK_A_JOB = 0.1, 1.0


def _cool(search: Search, work: float, hot: float, cold: float) -> Strand:
    """One cooling, over about so much work."""
    slices = max(3, int(work / SLICE))
    for index in range(slices):
        last = index + 1 == slices
        search.anneal(work / slices, 0.0 if last else hot * (cold / (hot or 1)) ** (index / slices))
        if last or work > 4 * SLICE:
            search.report()
        yield work / slices


def _anneal(run: Run) -> Strand:
    """Cool again and again, each time for twice as long, as far as the budget goes."""
    scale, work = typical_cost(run), 0.1 * run.problem.jobs
    while True:
        search = Search(run, run.schedule.machine, run.schedule.start)
        yield from _cool(search, work, _HOT * scale, _COLD * scale)
        work = max(SLICE, min(2 * work, run.budget.left / 2))


def _break_ties(run: Run, work: float) -> Strand:
    problem = run.problem
    if problem.objective is not Objective.WEIGHTED_COMPLETION:
        scale = tie_weight(problem) * float(problem.weights.mean() * problem.shortest.mean())
        search = Search(run, run.schedule.machine, run.schedule.start, tie_goal(run))
        yield from _cool(search, work, _REPAIR_HEAT * scale, _COLD * scale)


def _bound_makespan(run: Run) -> Strand:
    problem = run.problem
    instance = ("setups" in problem.features and charged(problem)) or problem.instance
    price = yield from find_prices(run, instance)
    if can_afford_packing(run):
        yield from raise_bound(run, Packing(run, instance, price), lambda: iter(()))


def _bound_sum(run: Run) -> Strand:
    if run.problem.objective is Objective.WEIGHTED_COMPLETION:
        yield from Convex(run).converge(coldest=0.005)
    if not fits_a_grid(run.problem):
        return
    paths, scale = Paths(run, pure_goal(run.problem)), typical_cost(run)
    while not paths.stalled:
        for _ in range(16):
            yield paths.advance()
        yield paths.prove()
        search = Search(run, np.full(run.problem.jobs, -1), paths.rank())
        yield from _cool(
            search, min(4 * SLICE, run.problem.jobs / 4), 3 * _COLD * scale, _COLD * scale
        )


def _bound(run: Run) -> Strand:
    if run.problem.jobs <= MOST_JOBS:
        yield from solve_exactly(run)
    makespan = run.problem.objective is Objective.MAKESPAN
    yield from _bound_makespan(run) if makespan else _bound_sum(run)
    if run.threads > 1:
        yield from _anneal(run)


def auto(run: Run) -> None:
    problem = run.problem
    if problem.objective is Objective.MAKESPAN:
        finish(find_prices(run, problem.instance))
    Search(run, np.full(problem.jobs, -1), first_rank(run))
    ties = min(_TIE_SHARE * run.budget.left, _TIE_WORK_A_JOB * problem.jobs)
    with run.budget.saving(0.0 if problem.objective is Objective.WEIGHTED_COMPLETION else ties):
        run.follow(_bound(run), _anneal(run))
    run.follow_past_proof(_break_ties(run, ties))


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    problem = run.problem
    if problem.objective is Objective.MAKESPAN:
        finish(track_prices(run, problem.instance))
    if (machine < 0).any():
        rank = np.where(machine < 0, first_rank(run), rank)
    search = Search(run, machine, rank)
    if problem.objective is Objective.WEIGHTED_COMPLETION:
        track_curves(run)
    if run.prices.time is not None and problem.objective is not Objective.MAKESPAN:
        run.prove(time_bound(run, pure_goal(problem), run.prices.time, _REPAIR_BOUND_STEPS))
    if effort:
        heat = typical_cost(run) * (_HOT if effort > problem.jobs / 10 else _REPAIR_HEAT)
        run.follow(_cool(search, effort, heat, _COLD * typical_cost(run)))
        run.follow_past_proof(_break_ties(run, effort * (1.0 if run.proven else _TIE_SHARE)))
