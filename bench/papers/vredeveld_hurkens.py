"""Vredeveld and Hurkens 2002, tables 1, 3 and 5: distances from the bound of LPX, in percent."""

from collections import defaultdict

import numpy as np

from jobloom_engine import Problem
from jobloom_engine.budget import Budget
from jobloom_engine.completion.methods.lpx import Lpx
from jobloom_engine.completion.methods.lpy import Lpy
from jobloom_engine.completion.methods.quadratic import Cqp
from jobloom_engine.completion.methods.rounding import derandomized, randomized
from jobloom_engine.completion.search import Search
from jobloom_engine.methods.tabu import improve
from jobloom_engine.run import Run, finish
from jobloom_engine.search.starts import fastest

# Jobs and machines, and the instances of each class in a sample of 1.
SIZES = {(10, 10): 4, (20, 20): 2, (50, 50): 1, (10, 5): 4, (20, 10): 2, (50, 20): 1, (100, 50): 1}
RELAXATIONS = {"CQP": Cqp, "LPY": Lpy, "LPX": Lpx}
# Nominal milliseconds for a tabu search. The paper's had minutes on the larger instances.
TABU_WORK = 500

# The paper's means, in the order of SIZES.
BOUNDS = {
    "CQP": (-5.13, -5.17, -4.35, -3.69, -3.67, -2.76, -3.35),
    "LPY": (-4.48, -4.41, -3.85, -5.01, -5.10, -4.95, -5.00),
}
ROUNDED = {
    "CQP": (1.20, 1.23, 1.48, 1.02, 1.19, 1.19, 1.37),
    "LPY": (0.69, 0.77, 0.81, 0.84, 0.96, 1.05, 1.12),
    "LPX": (0.07, 0.08, 0.06, 0.15, 0.16, 0.20, 0.17),
}
IMPROVED = {
    ("CQP", "descent"): (0.50, 0.45, 0.68, 0.34, 0.40, 0.44, 0.59),
    ("CQP", "tabu"): (0.06, 0.06, 0.18, 0.12, 0.11, 0.18, 0.27),
    ("LPY", "descent"): (0.29, 0.23, 0.36, 0.25, 0.35, 0.40, 0.47),
    ("LPY", "tabu"): (0.06, 0.07, 0.15, 0.12, 0.11, 0.16, 0.23),
    ("LPX", "descent"): (0.06, 0.07, 0.04, 0.13, 0.13, 0.14, 0.11),
    ("LPX", "tabu"): (0.04, 0.05, 0.03, 0.12, 0.09, 0.11, 0.08),
}


def uncorrelated(rng, jobs, machines):
    return rng.integers(10, 101, (jobs, machines))


def machine_correlated(rng, jobs, machines):
    return rng.integers(1, 101, machines) + rng.integers(0, 11, (jobs, machines))


def favourite_machines(rng, jobs, machines):
    durations = rng.integers(70, 91, (jobs, machines))
    for row in durations:
        row[rng.choice(machines, 2, replace=False)] = rng.integers(15, 26) + rng.integers(0, 5, 2)
    return durations


def instances(size, count):
    for kind, durations in enumerate((uncorrelated, machine_correlated, favourite_machines)):
        for seed in range(count):
            rng = np.random.default_rng([*size, kind, seed])
            yield Problem(durations(rng, *size), weights=rng.integers(1, 101, size[0]))


def measure(problem, relaxation):
    """Solve the relaxation once, and take it through each later stage."""
    run = Run(problem, Budget())
    relaxed = relaxation(run)
    finish(relaxed.solve())
    shares = relaxed.shares(fastest(run))
    drawn, fixed = Run(problem, Budget()), Run(problem, Budget())
    randomized(drawn, shares)
    derandomized(fixed, shares)
    values = {"bound": relaxed.bound, "best of 100": drawn.value, "derandomised": fixed.value}
    search = Search(fixed, fixed.schedule.machine, full=True)
    finish(search.settle())
    tabu = Run(problem, Budget(work=TABU_WORK))
    tabu.follow(improve(tabu, Search(tabu, search.best, full=True)))
    return values | {"descent": fixed.value, "tabu": tabu.value}


def deviations(size, count):
    found = defaultdict(list)
    for problem in instances(size, count):
        values = {name: measure(problem, relaxation) for name, relaxation in RELAXATIONS.items()}
        for name, stages in values.items():
            for stage, value in stages.items():
                found[name, stage].append(100 * (value / values["LPX"]["bound"] - 1))
    return {key: np.mean(each) for key, each in found.items()}


def table(title, printed, ours):
    header = ["", *(f"{jobs} × {machines}" for jobs, machines in SIZES), "Mean"]
    rows = [header, ["---"] * len(header)]
    for (name, stage), theirs in printed.items():
        pairs = [(each[name, stage], their) for each, their in zip(ours, theirs, strict=True)]
        pairs.append(np.mean(pairs, axis=0))
        rows.append([f"{name}, {stage}", *(f"{our:.2f} ({their:.2f})" for our, their in pairs)])
    return "\n".join([title, "", *(f"| {' | '.join(row)} |" for row in rows)])


def report(sample: int) -> str:
    ours = [deviations(size, sample * count) for size, count in SIZES.items()]
    bounds = {(name, "bound"): row for name, row in BOUNDS.items()}
    roundings = ("derandomised", "best of 100")
    rounded = {(name, stage): row for stage in roundings for name, row in ROUNDED.items()}
    counts = ", ".join(str(3 * sample * count) for count in SIZES.values())
    return "\n\n".join(
        [
            "Mean distance from the bound of LPX in percent, with the paper's in brackets, by jobs "
            f"× machines. The columns hold {counts} instances, a third from each class; the "
            "paper's hold 150. LPY is the interval form. The paper gives neither its ε nor its "
            "rounding. Its figures fit ε = 0.1 and conditional expectations; the best of 100 draws "
            "falls behind as more jobs are split. Tabu search is cut off on the larger instances.",
            table("Table 1, lower bounds:", bounds, ours),
            table("Table 3, rounded solutions:", rounded, ours),
            table("Table 5, local search from the derandomised solutions:", IMPROVED, ours),
        ]
    )
