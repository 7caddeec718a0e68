"""`auto` and repair for the plain makespan.

After the machine prices, three strands share the time: a search that holds close to its target,
one that restarts in other tunings and from the relaxation's solutions, and the proof.
"""

import math
from collections import deque
from itertools import cycle

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.makespan.packing import Packing
from jobloom_engine.makespan.proof import can_afford_packing, close_gap, raise_bound
from jobloom_engine.makespan.search import Search, Tuning
from jobloom_engine.relaxation.machine_prices import find_prices, track_prices
from jobloom_engine.run import SLICE, Run, Strand, finish

_FIRM = Tuning(trades=4)
# Low penalties let the loads drift, which finds the cheapest places when jobs differ much in size.
_LOOSE = Tuning(pressure=1.5, relaxation=10.0, least_penalty=0.05, trades=4)
# Short chains and many trades fit loads to the tick on machines that are alike.
_FITTING = Tuning(relaxation=2.0, evals=300, trades=24)
# A first stay in one tuning, in milliseconds a job; each round of tunings stays longer.
_FIRST_STAY, _LONGER = 0.1, 1.5
_BOLDEST = 0.25

_Hints = deque[tuple[Ints, Floats]]


def _stay(search: Search, tuning: Tuning, work: float) -> Strand:
    """Search until so much work brings no record, aiming further ahead while records come."""
    left, ambition = work, _BOLDEST
    while left > 0:
        if search.advance(SLICE, tuning._replace(ambition=ambition)):
            left, ambition = work, min(2 * ambition + 0.01, _BOLDEST)
        else:
            left, ambition = left - SLICE, 0.7 * ambition
        yield SLICE


def _hold(run: Run, search: Search, price: Floats) -> Strand:
    work = 4 * _FIRST_STAY * run.problem.jobs
    while True:
        yield from _stay(search, _FIRM, work)
        search, work = Search(run, run.schedule.machine, price), work * _LONGER


def _roam(run: Run, price: Floats, hints: _Hints) -> Strand:
    work = _FIRST_STAY * run.problem.jobs
    for tuning in cycle((_FITTING, _LOOSE, _FIRM)):
        hinted = hints and (tuning is _FIRM or run.rng.random() < 0.3)
        search = Search(run, *(hints[-1] if hinted else (run.schedule.machine, price)))
        yield from _stay(search, tuning, work)
        work *= _LONGER ** (1 / 3)


def _prove(run: Run, price: Floats, hints: _Hints) -> Strand:
    if not can_afford_packing(run):
        return
    packing = Packing(run, run.problem.instance, price)

    def hint() -> Strand:
        hints.append((packing.pairs.rounded(run.rng, boldness=0.3), packing.machine_prices()))
        work = min(SLICE, 0.004 * run.problem.jobs)
        Search(run, *hints[-1]).advance(work, _FIRM)
        yield work + 1e-5 * run.problem.durations.size

    yield from raise_bound(run, packing, hint)
    yield from close_gap(run, packing, hint)


def auto(run: Run) -> None:
    problem = run.problem
    price, hints = finish(find_prices(run, problem.instance)), _Hints(maxlen=1)
    search = Search(run, np.full(problem.jobs, -1), price)
    search.advance(min(SLICE, run.budget.left), _FIRM)
    run.follow(_hold(run, search, price), _prove(run, price, hints), _roam(run, price, hints))


def _mend(search: Search, effort: float) -> Strand:
    slices = math.ceil(effort / SLICE)
    for index in range(slices):
        ambition = _BOLDEST * (1 - (index + 1) / slices) ** 4
        search.advance(effort / slices, _FIRM._replace(evals=2000, ambition=ambition))
        yield effort / slices


def repair(run: Run, machine: Ints, rank: Ints, effort: float) -> None:
    search = Search(run, machine, *track_prices(run, run.problem.instance))
    if effort:
        run.follow(_mend(search, effort))
