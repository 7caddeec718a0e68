"""`column-generation`: the two-step method with priced columns (Wotzlaw 2006, 2.2 and 6.2.2).

The first columns are three list schedules, the best of which is the start. The primal simplex
method solves the restricted LP, and each O(nm) round of pricing adds up to 20 columns. The solution
is rounded by matching, for a factor of 2, and a MIP over the final columns has a second to beat it.

Where this differs from the text:
- The text solves the plain LP, for which matching has no guarantee. This searches for the least
  deadline at which the pruned LP (2.2) is feasible, and keeps its columns between deadlines.
- The text matches only if the MIP does not finish. This always does, and keeps the better.
- Of the three schedules it names only Davis and Jaffe's. The other two here take the jobs longest
  first and shortest first, each to the machine where it ends soonest.
"""

from collections.abc import Generator

import numpy as np

from jobloom_engine.makespan.lp import AssignmentLp
from jobloom_engine.makespan.methods.list_rules import PAIRS_PER_MS, place_in_order
from jobloom_engine.makespan.methods.lp_phase import least_deadline
from jobloom_engine.makespan.methods.lp_rounding import round_vertex
from jobloom_engine.makespan.methods.machine_lists import most_efficient
from jobloom_engine.makespan.methods.pair_model import Pairs, improve_over
from jobloom_engine.run import Run, Strand

_BATCH = 20
_PRIMAL_SIMPLEX = 4  # HiGHS's number for it
# Milliseconds. The text gives the MIP a limit, but no figure.
_MIP_EFFORT = 1000.0


def first_master(run: Run) -> Generator[float, None, AssignmentLp]:
    """Offer the three list schedules, and return the LP of their columns."""
    problem, jobs = run.problem, np.arange(run.problem.jobs)
    yield from most_efficient(run)
    lp = AssignmentLp(run, np.ones(problem.machines), _BATCH, simplex_strategy=_PRIMAL_SIMPLEX)
    lp.add(jobs, run.schedule.machine)
    shortest_first, machine = np.argsort(problem.shortest, kind="stable"), np.empty_like(jobs)
    for order in (shortest_first[::-1].copy(), shortest_first):
        place_in_order(problem.durations, order, problem.ready.copy(), machine)
        run.offer(machine)
        lp.add(jobs, machine)
        yield problem.durations.size / PAIRS_PER_MS
    return lp


def _search(run: Run) -> Strand:
    lp = yield from first_master(run)
    yield from least_deadline(run, lp.solve, round_vertex)
    if not run.over:
        yield from improve_over(run, Pairs(lp.job, lp.machine), _MIP_EFFORT)


def solve(run: Run) -> None:
    run.follow(_search(run))
