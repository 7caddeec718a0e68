"""The first phase of Wotzlaw's two-step methods: solving an LP whose solution is then rounded.

The bound is never the solver's objective. It is what the LP's dual prices prove in our arithmetic.
"""

from collections.abc import Callable, Generator

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints
from jobloom_engine.makespan.lp import AssignmentLp, Solving, Vertex
from jobloom_engine.problem import Problem
from jobloom_engine.relaxation.machine_prices import find_prices, price_bound
from jobloom_engine.run import ROUNDING, Run, Strand, finish
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist
from jobloom_engine.search.starts import fastest

Rounding = Callable[[Problem, Vertex], Ints]


def start_fastest(run: Run) -> Strand:
    """Offer the greedy schedule of Wotzlaw 2.1.2: each job on its fastest machine."""
    run.offer(fastest(run))
    yield 2e-6 * run.problem.durations.size


def priced_lp(run: Run) -> Generator[float, None, AssignmentLp]:
    """An LP whose first columns come from prices near its own."""
    return AssignmentLp(run, (yield from find_prices(run, run.problem.instance)))


def least_deadline(run: Run, solve_lp: Callable[[int], Solving], rounding: Rounding) -> Strand:
    """Find the least deadline at which the pruned LP (2.2) is feasible, rounding each solution."""
    low, high, unit = run.bound, run.value, run.problem.time_step
    deadline = low
    while low < high and (vertex := (yield from solve_lp(deadline))):
        run.offer(rounding(run.problem, vertex))
        limit = _pruning_limit(run, deadline)
        proven = _proven(run, vertex.price, limit)
        if proven > deadline:
            run.prove(proven)
            run.keep_prices(machine=vertex.price / vertex.price.mean())
            low = max(run.bound, deadline + unit)
        else:
            high = deadline
        # With no pair about to enter, the prices point at the answer itself.
        high = min(high, run.value)
        deadline = low if deadline < proven <= limit else (low + high) // 2 // unit * unit
        yield 1e-5 * run.problem.durations.size


def round_pruned_lp(run: Run, rounding: Rounding) -> Strand:
    """The whole of a method that rounds vertices of the pruned LP."""
    yield from start_fastest(run)
    lp = yield from priced_lp(run)
    yield from least_deadline(run, lp.solve, rounding)


def _pruning_limit(run: Run, deadline: int) -> int:
    """The latest deadline that leaves out the same pairs as this one."""
    problem = run.problem
    ends = problem.durations + problem.ready
    return int(ends.min(where=(ends > deadline) & (problem.durations > 0), initial=run.value)) - 1


def _proven(run: Run, price: Floats, limit: int) -> int:
    instance = run.problem.instance
    return price_bound(
        instance, price, shortlist(instance, price, new_prng(run.rng), 1, limit), limit
    )


def solve_plain(run: Run, lp: AssignmentLp) -> Solving:
    """The LP (2.1), which keeps every pair.

    A machine that is ready after the optimum stays idle, so a ready time counts as load only up to
    the proven bound. While that cuts one short and the bound rises, the LP is solved again.
    """
    while vertex := (yield from lp.solve(floor := run.bound, NEVER)):
        run.prove(_proven(run, vertex.price, NEVER))
        run.keep_prices(machine=vertex.price / vertex.price.mean())
        if run.bound == floor or run.problem.ready.max() <= floor:
            break
    return vertex


def relax(run: Run) -> float:
    """The relaxation `lp`."""
    problem, lp = run.problem, finish(priced_lp(run))
    first = lp.price
    finish(solve_plain(run, lp))
    loaded, levels = np.minimum(problem.ready, run.bound), []
    for price in (first, lp.price):
        cost = shortlist(problem.instance, price, new_prng(run.rng), 1).cost.sum()
        levels.append(float((cost + price @ loaded) / price.sum()))
    return max(levels) * (1 - ROUNDING)
