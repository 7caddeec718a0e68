"""`shmoys-tardos`: direct rounding of an interior solution (Wotzlaw 2006, section 2.1.4).

Each machine's shares, longest job first, are poured into slots that hold one job each. That is a
fractional matching of jobs to slots, so a whole one exists. A slot's job is no longer than any in
the slot before, so a machine ends by T plus its longest job, and the factor is 2. The cost is a few
barrier solves over all pairs; the start is each job on its fastest machine.

The text rounds the plain LP, but its proof needs every job in the first slot to be at most T long.
So this searches for the least deadline at which the pruned LP (2.2) is feasible.
"""

from functools import partial

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.makespan.lp import Solving, Vertex
from jobloom_engine.makespan.methods.lp_phase import least_deadline, start_fastest
from jobloom_engine.makespan.methods.lp_rounding import match
from jobloom_engine.makespan.methods.pair_model import (
    NOISE,
    PairModel,
    eligible_pairs,
    require_room,
)
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand

# HiGHS goes on to a vertex only if the barrier method ends short of its tolerances.
_BARRIER = {"solver": "ipx", "run_crossover": "choose", "presolve": "off"}


def round_directly(problem: Problem, point: Vertex) -> Ints:
    order = np.lexsort((-problem.durations[point.job, point.machine], point.machine))
    job, host = point.job[order], point.machine[order]
    share = point.share[order] / np.bincount(point.job, point.share)[job]
    below = np.cumsum(share) - share
    below -= below[np.searchsorted(host, host)]  # on the same machine
    slot = host * (problem.jobs + 1) + below.astype(np.int64)
    spilled = np.maximum(below % 1 + share - 1, 0)  # into the next slot
    weight = np.append(share - spilled, spilled)
    edges = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight > NOISE / problem.jobs)]
    slots, jobs = match(np.tile(job, 2)[edges], np.append(slot, slot + 1)[edges])
    machine = point.largest_shares()
    machine[jobs] = slots // (problem.jobs + 1)
    return machine


def _solve_interior(run: Run, deadline: int) -> Solving:
    pairs = eligible_pairs(run.problem, deadline)
    optimum = yield from PairModel(run, pairs, deadline, (0, np.inf), **_BARRIER).solve()
    if optimum is None:
        return None
    used = np.flatnonzero(optimum.share > NOISE)
    return Vertex(optimum.level - deadline, *pairs.pick(used), optimum.share[used], optimum.price)


def _search(run: Run) -> Strand:
    yield from start_fastest(run)
    yield from least_deadline(run, partial(_solve_interior, run), round_directly)


def solve(run: Run) -> None:
    require_room(run.problem)
    run.follow(_search(run))
