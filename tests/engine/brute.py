"""Small seeded problems of everyday numbers, each with its optimum."""

from functools import cache
from itertools import combinations

import numpy as np

from jobloom_engine import NO_DUE, Objective, Problem, Setups
from tests.support.brute import optimum

FEATURES = ("release", "setups", "downtime")
MIXES = [mix for size in range(4) for mix in combinations(FEATURES, size)]


def small_problem(seed, objective, features=()):
    """Up to 7 jobs on 4 machines, with ineligible pairs, ready times, skew and odd units."""
    rng = np.random.default_rng(seed)
    jobs, machines = int(rng.integers(1, 7 if features else 8)), int(rng.integers(1, 5))
    shape = (jobs, machines)
    durations = [
        lambda: rng.integers(1, 12, shape),
        lambda: np.ceil(np.exp(rng.uniform(0, 3 if features else 9, shape))).astype(int),
        lambda: rng.integers(1, 12, (jobs, 1)) * rng.integers(1, 3, machines),
        lambda: rng.integers(8, 12, shape),
    ][seed % 4]()
    eligible = rng.random(shape) < rng.choice([0.5, 1.0])
    eligible[np.arange(jobs), rng.integers(machines, size=jobs)] = True
    unit, span = int(rng.choice([1, 1, 1, 6])), int(durations.mean() * 2)
    extras = {"release": rng.integers(0, span, jobs) * unit} if "release" in features else {}
    if "setups" in features:
        kinds = int(rng.choice([3, jobs + 1]))
        extras["family"] = rng.permutation(jobs) if kinds > 3 else rng.integers(-1, 3, jobs)
        extras["last_family"] = rng.integers(-1, kinds, machines)
        extras["setups"] = [random_setups(rng, kinds, unit) for _ in range(machines)]
    if "downtime" in features:
        starts = rng.integers(0, 3 * span, (machines, 3, 1))
        windows = np.concatenate([starts, starts + rng.integers(1, 9, starts.shape)], axis=2) * unit
        extras["downtime"] = [rows[: rng.integers(4)] for rows in windows]
        extras["resumable"] = rng.random(jobs) < 0.5
    if objective is Objective.WEIGHTED_TARDINESS:
        due = rng.integers(-3, span + 1, jobs) * unit
        extras["due"] = np.where(rng.random(jobs) < 0.2, NO_DUE, due)
    return Problem(
        durations * eligible * unit,
        objective=objective,
        weights=rng.integers(0, 9, jobs) * rng.choice([1, 1000]),
        ready=rng.integers(0, span, machines) * rng.integers(0, 2, machines) * unit,
        min_makespan=int(rng.choice([0, 0, span])),
        **extras,
    )


def random_setups(rng, kinds, unit):
    covered = rng.permutation(kinds + 1)[: rng.choice([0, 2, kinds + 1])]
    times = rng.integers(0, 9, (len(covered),) * 2) * unit
    return Setups(int(rng.integers(0, 6)) * unit, covered, times) if rng.random() < 0.9 else None


@cache
def solved(seed, objective, features=()):
    problem = small_problem(seed, objective, features)
    return problem, optimum(problem)
