"""`auto` and repair for plain weighted completion.

One strand tightens the bound, from the convex relaxation through the Lagrangian one to a tree
search, and rounds what it finds. The other anneals the best schedule so far.
"""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.branching import branch
from jobloom_engine.completion.convex import Convex, track_curves
from jobloom_engine.completion.envelope import Envelopes
from jobloom_engine.completion.search import Search
from jobloom_engine.run import SLICE, Run, Strand

# Temperatures, as shares of a typical job's weighted duration.
_HOT, _COLD = 0.1, 0.005
# The Lagrangian bound costs O(n²) an evaluation. Past these sizes it takes too long for a solve or
# for a repair, and queues are mostly so long that the convex bound is as good.
_ENVELOPE_JOBS, _REPAIR_ENVELOPE_JOBS = 3000, 150
_REPAIR_ASCENT = 6
# A repair goes on to tabu search only if it can afford this many iterations.
_FEWEST_TABU_ITERATIONS = 8


def _cool(run: Run, search: Search, work: float, hot: float) -> Strand:
    scale = float(run.problem.weights.mean() * run.problem.shortest.mean())
    slices = max(4, int(work / SLICE))
    for temperature in np.geomspace(hot * scale + 1e-9, _COLD * scale + 1e-9, slices).tolist():
        search.anneal(work / slices, temperature)
        yield work / slices
    yield from search.settle()


def _anneal(run: Run) -> Strand:
    """Cool again and again, each time for twice as long, as far as the budget goes."""
    yield from Search(run, run.schedule.machine).settle()
    work = 0.03 * run.problem.jobs
    while True:
        yield from _cool(run, Search(run, run.schedule.machine), work, _HOT)
        work = max(SLICE, min(2 * work, run.budget.left / 2))


def _round(run: Run, envelopes: Envelopes) -> Strand:
    return Search(run, envelopes.pairs.rounded(run.rng, boldness=0.5)).settle()


def _bound(run: Run) -> Strand:
    convex, small = Convex(run), run.problem.jobs <= _ENVELOPE_JOBS
    yield from convex.converge(coldest=0.005 if small else 5e-4)
    if small:
        envelopes = Envelopes(run, convex)
        while not envelopes.stalled:
            work = envelopes.advance()
            envelopes.prove()
            yield work
            yield from _round(run, envelopes)
        yield from branch(run, envelopes, lambda: _round(run, envelopes))
        run.prove(run.value)
    elif run.threads > 1:
        yield from _anneal(run)


def auto(run: Run) -> None:
    Search(run, np.full(run.problem.jobs, -1)).report()
    run.follow(_bound(run), _anneal(run))


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    search = Search(run, machine)
    left = search.descend(effort) if effort else 0.0
    if left > 4 * SLICE:
        search.report()
        run.follow(_cool(run, search, left, _HOT))
    elif (iterations := int(left / search.sweep_work)) >= _FEWEST_TABU_ITERATIONS:
        search.tabu(min(iterations, 4 * run.problem.jobs))
    search.report()
    convex = track_curves(run)
    if run.problem.jobs <= _REPAIR_ENVELOPE_JOBS and not run.proven:
        envelopes = Envelopes(run, convex)
        envelopes.advance(_REPAIR_ASCENT)
        envelopes.prove()
