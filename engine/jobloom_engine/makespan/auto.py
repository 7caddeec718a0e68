"""`auto` and repair for the plain makespan."""

import os

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.branching import branch
from jobloom_engine.makespan.packing import Packing
from jobloom_engine.makespan.prices import find_prices, track_prices
from jobloom_engine.makespan.search import Search
from jobloom_engine.run import Run, Strand

_SLICE = 4.0
E = lambda k, d: type(d)(os.environ.get(k, d))


def _search(run: Run) -> Strand:
    search = Search(run, np.full(run.problem.jobs, -1), run.prices.machine, E("LEN", 12))
    while True:
        search.advance(_SLICE)
        yield _SLICE


def _raise_bound(run: Run, packing: Packing) -> Strand:
    """Bisect for the latest deadline that the relaxation can rule out."""
    step, calls = run.problem.time_step, 4
    while calls <= 64:
        resisted = run.value
        while run.bound < min(resisted, run.value):
            packing.aim(run.bound + (min(resisted, run.value) - run.bound) // step // 2 * step)
            for _ in range(calls):
                yield packing.advance()
                if packing.settles or packing.stalled:
                    break
            if packing.settles:
                run.prove(packing.deadline + 1)
            else:
                resisted = packing.deadline
        calls *= 4


def _round(run: Run, packing: Packing) -> Strand:
    Search(run, packing.pairs.rounded(run.rng, 0.3), run.prices.machine).advance(E("RW", 1.0))
    yield 1.0


def _bound(run: Run) -> Strand:
    packing = Packing(run, run.problem.instance, run.prices.machine)
    yield from _raise_bound(run, packing)
    while True:
        packing.aim(run.bound)
        yield from branch(run, packing, lambda: _round(run, packing))
        run.prove(packing.deadline + 1)


def auto(run: Run) -> None:
    run.follow(find_prices(run, run.problem.instance))
    if run.over:
        return
    search = _search(run)
    next(search)
    if E("NOB", 0):
        return run.follow(search)
    run.follow(search, _bound(run))


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    for _ in track_prices(run, run.problem.instance):
        pass
    search = Search(run, machine, run.prices.machine)
    if effort:
        search.advance(effort)
