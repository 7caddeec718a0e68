"""`partial-enumeration`: Mokotoff and Jimeno 2002 (Wotzlaw 2006, 4.2, algorithms 11 to 13).

The extended LP gives the bound, and says which pairs a MIP is solved over. Version 1 keeps the k
pairs that the LP uses. Version 2 adds the pairs of least reduced cost, up to s in all. Version 3
repeats that, each time replacing the added pairs that the MIP left unused by the next on the list;
its first round is version 2, so it is the best of them and bears the plain name. There is no
guarantee, and the MIP takes exponential time. The start is each job on its fastest machine.

Of the text's choices this takes s = (1 + r)k, but at least k + m + rn, with the r = 0.5 of its
experiments. Section 6.3.3 sorts by falling reduced cost, which must be a slip for the rising order
of 4.2. Algorithm 13 returns its last schedule, and this the best.
"""

import math

import numpy as np

from jobloom_engine.makespan.methods.lp_phase import start_fastest
from jobloom_engine.makespan.methods.pair_model import (
    NOISE,
    PairModel,
    require_room,
    solve_extended,
)
from jobloom_engine.run import Run, Strand

_SURPLUS = 0.5
# The text leaves version 3's stopping rule open. Pairs further down the list seldom help.
_ROUNDS = 10


def _search(run: Run, rounds: int, widen: bool) -> Strand:
    yield from start_fastest(run)
    if not (solved := (yield from solve_extended(run))):
        return
    problem, (pairs, optimum) = run.problem, solved
    used, unused = np.flatnonzero(optimum.share > NOISE), np.flatnonzero(optimum.share <= NOISE)
    if len(used) == problem.jobs:
        run.offer(pairs.machine[used])
    waiting = unused[np.argsort(optimum.reduced_cost[unused], kind="stable")]
    extra = math.ceil(max(_SURPLUS * len(used), problem.machines + _SURPLUS * problem.jobs)) * widen
    for _ in range(rounds):
        yield 0.0
        added, waiting = waiting[:extra], waiting[extra:]
        model = PairModel(run, pairs.pick(np.append(used, added)), run.bound, (run.bound, np.inf))
        if (machine := (yield from model.search(np.inf))) is None:
            return
        kept = added[machine[pairs.job[added]] == pairs.machine[added]]
        if len(kept) == len(added) or not len(waiting):
            return
        waiting = np.append(kept, waiting)


def _solve(run: Run, rounds: int, widen: bool) -> None:
    require_room(run.problem)
    run.follow(_search(run, rounds, widen))


def solve_1(run: Run) -> None:
    _solve(run, rounds=1, widen=False)


def solve_2(run: Run) -> None:
    _solve(run, rounds=1, widen=True)


def solve(run: Run) -> None:
    _solve(run, _ROUNDS, widen=True)
