"""`cutting-plane`: Mokotoff and Chrétienne 2002 (Wotzlaw 2006, section 5.1.5, algorithm 19).

Exact, in exponential time. The start is Davis and Jaffe's list schedule, and the first bound the
extended LP's. With the deadline at the bound, cuts (5.1) are added until the LP is infeasible,
which raises the bound, or whole, which is optimal. When there is no cut, branch and bound takes
over, depth first.

Where this differs from the text:
- A round adds the violated cut of every machine, not of one, and the rounds are limited.
- The text raises the deadline by 1, which with fine ticks would never end. Here, a gap of more than
  32 time steps is crossed in 32nds: a deadline that fails rules out all earlier ones too.
"""

from collections.abc import Generator

import numpy as np

from jobloom_engine.arrays import Floats
from jobloom_engine.makespan.methods.lp_phase import priced_lp
from jobloom_engine.makespan.methods.lp_tree import Tree
from jobloom_engine.makespan.methods.machine_lists import most_efficient
from jobloom_engine.makespan.methods.pair_model import (
    NOISE,
    PairModel,
    eligible_pairs,
    require_room,
    solve_extended,
)
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run, Strand

_STRIDES = 32
# Where the LP can dodge to other pairs, cuts would go on for ever.
_ROUNDS = 30


def add_cuts(problem: Problem, model: PairModel, share: Floats, deadline: int) -> bool:
    """Add the violated cuts, and say whether there were any.

    The jobs with a share on a machine exceed its capacity by some Δ. With each counted as at most
    Δ long, those that leave must still make up Δ, which is (5.1) rearranged.
    """
    pair = np.flatnonzero(share > NOISE)
    host, length = model.pairs.machine[pair], model.length[pair]
    excess = -np.maximum(deadline - problem.ready, 0)
    np.add.at(excess, host, length)
    counted, total = np.minimum(length, excess[host]), np.zeros_like(excess)
    np.add.at(total, host, counted)
    leaving = np.bincount(host, counted * (1 - share[pair]), problem.machines)
    violated = (excess > 0) & (leaving < excess * (1 - NOISE))
    cut = violated[host]
    row = np.cumsum(violated)[host[cut]] - 1
    model.add_limits(row, pair[cut], counted[cut], deadline - (total - excess)[violated])
    return bool(violated.any())


def _settle(run: Run, deadline: int) -> Generator[float, None, bool]:
    """Whether cuts alone ruled the deadline out, or led to a schedule that meets it."""
    problem = run.problem
    model = PairModel(run, eligible_pairs(problem), deadline, (deadline, np.inf), presolve="off")
    model.forbid_overlap()
    for _ in range(_ROUNDS):
        if (optimum := (yield from model.solve())) is None:
            break
        if optimum.level > deadline:
            run.prove(deadline + 1)
            return True
        used = np.flatnonzero(optimum.share > NOISE)
        if len(used) == problem.jobs and run.offer(model.pairs.machine[used]) <= deadline:
            return True
        if not add_cuts(problem, model, optimum.share, deadline):
            break
    return False


def _search(run: Run) -> Strand:
    unit = run.problem.time_step
    yield from most_efficient(run)
    yield from solve_extended(run)
    while (yield from _settle(run, run.bound + (run.value - run.bound) // _STRIDES // unit * unit)):
        yield 0.0
    lp = yield from priced_lp(run)
    yield from Tree(run, lp, best_first=False).explore()


def solve(run: Run) -> None:
    require_room(run.problem)
    run.follow(_search(run))
