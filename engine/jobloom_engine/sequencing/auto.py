"""`auto` and repair where the order matters: annealing, beside whichever bounds apply."""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.completion.convex import Convex, track_curves
from jobloom_engine.makespan.prices import find_prices, track_prices
from jobloom_engine.objective import Objective
from jobloom_engine.run import SLICE, Run, Strand, finish
from jobloom_engine.sequencing.moves import Goal
from jobloom_engine.sequencing.paths import Paths, fits_a_grid
from jobloom_engine.sequencing.search import Search, first_rank, typical_cost
from jobloom_engine.sequencing.time_prices import time_bound

# Temperatures, as shares of a typical job's cost.
_HOT, _COLD = 0.3, 0.01
_REPAIR_HEAT = 0.02
# What re-evaluating time prices may cost in a repair: about a millisecond.
_REPAIR_BOUND_STEPS = 300_000


def _cool(search: Search, work: float, hot: float, cold: float) -> Strand:
    """One cooling, over about so much work."""
    slices = max(4, int(work / SLICE))
    for index, temperature in enumerate(np.geomspace(hot, cold, slices).tolist()):
        search.anneal(work / slices, temperature if index + 1 < slices else 0.0)
        search.report()
        yield work / slices


def _anneal(run: Run) -> Strand:
    """Cool again and again, each time for twice as long, as far as the budget goes."""
    scale, work = typical_cost(run), 0.1 * run.problem.jobs
    while True:
        search = Search(run, run.schedule.machine, run.schedule.start)
        yield from _cool(search, work, _HOT * scale, _COLD * scale)
        work = max(SLICE, min(2 * work, run.budget.left / 2))


def _bound_sum(run: Run) -> Strand:
    yield from Convex(run).converge(coldest=0.005)
    if not fits_a_grid(run.problem):
        return
    paths, scale = Paths(run, Goal(completion=1.0)), typical_cost(run)
    while not paths.stalled:
        for _ in range(16):
            paths.advance(SLICE)
            yield SLICE
        yield paths.prove()
        search = Search(run, np.full(run.problem.jobs, -1), paths.rank())
        yield from _cool(search, 4 * SLICE, 3 * _COLD * scale, _COLD * scale)


def _bound(run: Run) -> Strand:
    if run.problem.objective is not Objective.MAKESPAN:
        yield from _bound_sum(run)
    if run.threads > 1:
        yield from _anneal(run)


def auto(run: Run) -> None:
    if run.problem.objective is Objective.MAKESPAN:
        finish(find_prices(run, run.problem.instance))
    Search(run, np.full(run.problem.jobs, -1), first_rank(run))
    run.follow(_bound(run), _anneal(run))


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    problem = run.problem
    if problem.objective is Objective.MAKESPAN:
        finish(track_prices(run, problem.instance))
    if (machine < 0).any():
        rank = np.where(machine < 0, first_rank(run), rank)
    search = Search(run, machine, rank)
    if problem.objective is not Objective.MAKESPAN:
        track_curves(run)
        if run.prices.time is not None:
            run.prove(time_bound(run, Goal(completion=1.0), run.prices.time, _REPAIR_BOUND_STEPS))
    if effort and not run.proven:
        heat = _REPAIR_HEAT * typical_cost(run)
        run.follow(_cool(search, effort, heat, heat / 10))
