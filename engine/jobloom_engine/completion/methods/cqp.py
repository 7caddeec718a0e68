"""`cqp`, `sk` and `sk-c`: Skutella's convex relaxation, rounded.

A draw costs at most ½cᵀz more than QSP's objective, in the mean. That gives `sk`, which rounds QSP,
the factor 2 (Xavier and Miyazawa 2003, section 2.4), and `cqp`, whose value is at least cᵀz, the
factor 3/2 (Vredeveld and Hurkens 2002, section 2.1). `quadratic` solves both, to one part in 10⁵.

On identical machines, equal shares solve QSP, so `sk-c` needs no solver and O(n log n) a draw. Its
cᵀz is at most the optimum, which makes its factor 3/2, not just the paper's 2. It draws machines
alike whatever their ready times. Derandomised in ratio order, it would be `kk`.
"""

import numpy as np

from jobloom_engine.completion.methods.quadratic import Cqp, Qsp
from jobloom_engine.completion.methods.rounding import (
    best_draw,
    derandomized,
    randomized,
    relax_and_round,
    value,
)
from jobloom_engine.run import Run, rounding_share


def solve(run: Run) -> None:
    relax_and_round(run, Cqp(run), randomized)


def solve_derandomized(run: Run) -> None:
    relax_and_round(run, Cqp(run), derandomized)


def solve_sk(run: Run) -> None:
    relax_and_round(run, Qsp(run), randomized)


def solve_sk_derandomized(run: Run) -> None:
    relax_and_round(run, Qsp(run), derandomized)


def solve_sk_c(run: Run) -> None:
    problem = run.problem
    order = np.argsort(-problem.weights / problem.shortest)
    weight, duration = problem.instance.weight[order], problem.shortest[order]
    midpoint = duration.cumsum() - duration / 2  # on a single machine
    end = problem.ready.min() + midpoint / problem.machines + duration / 2
    run.prove(float(weight @ end) * (1 - rounding_share(problem.jobs)))
    best_draw(run, lambda: run.rng.integers(problem.machines, size=problem.jobs))


def bound(run: Run) -> float:
    return value(run, Cqp(run))


def qsp_bound(run: Run) -> float:
    return value(run, Qsp(run))
