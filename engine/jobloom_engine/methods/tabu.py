"""`tabu`: tabu search over jumps and swaps (Vredeveld and Hurkens 2002, section 4.2).

Each iteration makes the best allowed move; a worsening one must be a jump. After 500 iterations
without a record the search jumps back to the best solution, and after 20 backjumps to the same one
it starts again from a random greedy solution. A `start` given to `solve` comes before those. There
is no guarantee, and only the trivial bound.

The paper leaves a backjump by "a neighbour not visited yet"; here the jobs that led the earlier
departures are tabu. It covers only weighted completion. For the makespan this runs the engine's own
tabu search against a falling target, with all machines priced alike.
"""

import numpy as np

from jobloom_engine.completion.search import Search
from jobloom_engine.makespan.search import Search as MakespanSearch
from jobloom_engine.makespan.search import Tuning
from jobloom_engine.objective import Objective
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist

_PATIENCE, _BACKJUMPS = 500, 20


def _walk(search: Search) -> Strand:
    """Go on until `_PATIENCE` iterations bring no record."""
    batch = min(max(1, int(SLICE / search.sweep_work)), _PATIENCE // 10)
    record, quiet = search.report(), 0
    while quiet < _PATIENCE:
        search.tabu(batch)
        value = search.report()
        record, quiet = (value, 0) if value < record else (record, quiet + batch)
        yield batch * search.sweep_work


def improve(run: Run, search: Search) -> Strand:
    """Search on from one start, until its best solution has had all its backjumps."""
    yield from search.settle()
    record, departures = search.report(), list[int]()
    while len(departures) < _BACKJUMPS:
        search = Search(run, search.best, full=True)
        search.forbid(departures)
        departures.append(search.tabu(1))
        yield from _walk(search)
        if (value := search.report()) < record:
            record, departures = value, []


def _completion(run: Run) -> Strand:
    jobs = run.problem.jobs
    if run.has_schedule:
        yield from improve(run, Search(run, run.schedule.machine, full=True))
    while True:
        search = Search(run, np.full(jobs, -1), run.rng.permutation(jobs), full=True)
        yield from improve(run, search)


def _makespan(run: Run) -> Strand:
    problem = run.problem
    price = np.ones(problem.machines)
    lists = shortlist(problem.instance, price, new_prng(run.rng), problem.machines)
    start = run.schedule.machine if run.has_schedule else np.full(problem.jobs, -1)
    search = MakespanSearch(run, start, price, lists)
    while True:
        search.advance(SLICE, Tuning(evals=0))
        yield SLICE


def solve(run: Run) -> None:
    run.follow(_makespan(run) if run.problem.objective is Objective.MAKESPAN else _completion(run))
