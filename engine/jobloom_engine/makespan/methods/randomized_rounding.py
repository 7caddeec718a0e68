"""`randomized-rounding`: Wotzlaw 2006, section 2.3, algorithm 3.

Solve the plain LP by column generation, whose list schedules are the start. Then send each job to a
machine with its share there as the probability. There is no guarantee. The text allows the O(n)
draw to be repeated, and this keeps the best of 100.
"""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.makespan.lp import Vertex
from jobloom_engine.makespan.methods.column_generation import first_master
from jobloom_engine.makespan.methods.lp_phase import solve_plain
from jobloom_engine.run import Run, Strand

_DRAWS = 100


def draw(rng: np.random.Generator, vertex: Vertex) -> Ints:
    """Of exponential clocks whose rates are a job's shares, each rings first with that chance."""
    return vertex._replace(
        share=vertex.share / rng.exponential(size=len(vertex.job))
    ).largest_shares()


def _search(run: Run) -> Strand:
    lp = yield from first_master(run)
    if vertex := (yield from solve_plain(run, lp)):
        for _ in range(_DRAWS):
            run.offer(draw(run.rng, vertex))
            yield 0.05 + 3e-4 * run.problem.jobs


def solve(run: Run) -> None:
    run.follow(_search(run))
