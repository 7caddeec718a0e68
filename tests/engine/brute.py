"""Small seeded problems, and their optima by trying everything, with none of the engine's code."""

from functools import cache
from itertools import product

import numpy as np

from jobloom_engine import Objective, Problem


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
    return Problem(
        durations * eligible * unit,
        objective=objective,
        weights=rng.integers(0, 9, jobs) * rng.choice([1, 1000]),
        ready=rng.integers(0, span, machines) * rng.integers(0, 2, machines) * unit,
        min_makespan=int(rng.choice([0, 0, span])),
        **extras,
    )


def end_after(problem, job, machine, free, previous):
    return max(free, int(problem.release[job])) + int(problem.durations[job, machine])


def combine(problem, value, job, end):
    if problem.objective is Objective.MAKESPAN:
        return max(value, end)
    return value + int(problem.weights[job]) * end


def best_by_subset(problem, machine):
    """The least value of every set of jobs on the machine, over all orders."""
    best, jobs = {}, np.flatnonzero(problem.durations[:, machine]).tolist()
    layer = {(0, None, int(problem.ready[machine])): 0}
    while layer:
        grown = {}
        for (subset, previous, free), value in layer.items():
            best[subset] = min(value, best.get(subset, value))
            for job in jobs:
                if not subset >> job & 1:
                    end = end_after(problem, job, machine, free, previous)
                    key, cost = (subset | 1 << job, job, end), combine(problem, value, job, end)
                    grown[key] = min(cost, grown.get(key, cost))
        layer = grown
    return best


def optimum(problem):
    makespan = problem.objective is Objective.MAKESPAN
    best = {0: problem.min_makespan if makespan else 0}
    for machine in range(problem.machines):
        merged = {}
        for (a, x), (b, y) in product(best.items(), best_by_subset(problem, machine).items()):
            if not a & b:
                value = max(x, y) if makespan else x + y
                merged[a | b] = min(value, merged.get(a | b, value))
        best = merged
    return best[2**problem.jobs - 1]


@cache
def solved(seed, objective, features=()):
    problem = small_problem(seed, objective, features)
    return problem, optimum(problem)
