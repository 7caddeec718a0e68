"""Wotzlaw 2006, tables 6.1 to 6.3, and Truemper against the LP methods in large shops (6.3.1)."""

from statistics import mean

from jobloom_engine import Objective, Problem, UnsupportedError, solve
from jobloom_engine.generate import random_problem

MODELS = {"A": "none", "B": "job", "C": "machine"}
INSTANCES = 3
SECONDS = 0.5
SMALL = ("truemper-generic", "truemper", "lp-rounding", "cutting-plane", "branch-and-price")
# By model, jobs and machines: per cent above the optimum of UTA-GEN, UTA-IMP, TS-COLUMN, CP, B&P.
ERROR = {
    "A": {
        (30, 3): (7.74, 7.74, 7.73, 0.07, 0.35),
        (50, 5): (16.91, 19.27, 18.47, 0.13, 0.71),
        (100, 10): (27.66, 31.92, 28.61, 0.00, 1.38),
        (200, 20): (40.88, 41.62, 32.20, 5.70, 4.60),
    },
    "B": {
        (30, 3): (6.73, 6.73, 8.68, 0.18, 0.26),
        (50, 5): (7.09, 8.45, 10.74, 0.00, 0.50),
        (100, 10): (7.74, 10.51, 12.29, 0.26, 0.70),
        (200, 20): (10.60, 12.02, 14.24, 1.64, 1.00),
    },
    "C": {
        (30, 3): (14.22, 17.20, 6.79, 0.06, 0.41),
        (50, 5): (9.41, 9.13, 16.14, 0.13, 0.17),
        (100, 10): (16.13, 13.51, 23.50, 1.59, 2.41),
        (200, 20): (26.78, 23.81, 26.15, 4.27, 3.66),
    },
}
LARGE = ("truemper-generic", "truemper", "lp-rounding", "column-generation", "shmoys-tardos")
# Jobs, machines and the time limit in seconds.
SHOPS = ((1000, 100, 1.5), (10_000, 1000, 4.0))

NOTES = """\
`lp-rounding` stands beside the thesis's TS-COLUMN, whose errors and times (0.01 s) are those of \
rounding by matching; `column-generation` adds the MIP that 6.2.2 describes. `truemper-generic` is \
worse than UTA-GEN because it lets loads reach 2T as in 3.5, where UTA-GEN already has the tighter \
limit of `truemper`. `cutting-plane` runs out of time a few hundred nodes into its tree. A run cut \
short before its first LP is solved returns its start: each job on its fastest machine, or for \
`column-generation` a list schedule."""


def _drawn(model: str, jobs: int, machines: int, seed: int) -> Problem:
    return random_problem(jobs, machines, Objective.MAKESPAN, correlation=MODELS[model], seed=seed)


def _table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _errors(problem: Problem) -> list[float]:
    names = (*SMALL, "column-generation", "auto")
    values = [solve(problem, name, time_limit=SECONDS, threads=1).value for name in names]
    return [100 * (value / min(values) - 1) for value in values[:-1]]


def _small_row(model: str, jobs: int, machines: int, count: int) -> list[str]:
    errors = [_errors(_drawn(model, jobs, machines, seed)) for seed in range(count)]
    *ours, with_mip = map(mean, zip(*errors, strict=True))
    pairs = zip(ours, ERROR[model][jobs, machines], strict=True)
    cells = [f"{our:.1f} ({their:.1f})" for our, their in pairs]
    return [f"{model} {jobs} × {machines}", *cells, f"{with_mip:.1f}"]


def _large_row(model: str, jobs: int, machines: int, seconds: float) -> list[str]:
    problem, results = _drawn(model, jobs, machines, 0), {}
    for name in LARGE:
        try:
            results[name] = solve(problem, name, time_limit=seconds, threads=1)
        except UnsupportedError:
            continue
    cells = {
        name: f"{result.value} in {result.seconds:.1f} s" + "†" * (result.seconds >= seconds)
        for name, result in results.items()
    }
    bound = max(result.lower_bound for result in results.values())
    shop = f"{model} {jobs:,} × {machines:,}"
    return [shop, str(bound), *(cells.get(name, "refuses") for name in LARGE)]


def report(sample: int) -> str:
    count = INSTANCES * sample
    small = [_small_row(model, *size, count) for model in MODELS for size in ERROR[model]]
    large = [
        _large_row(model, jobs, machines, seconds * sample)
        for jobs, machines, seconds in SHOPS
        for model in MODELS
    ]
    parts = [
        f"Tables 6.1 to 6.3: per cent above the best makespan found, `auto` included, with the "
        f"thesis's figure in brackets. Four of its 25 sizes, {count} instances each against its "
        f"10, and a limit of {SECONDS} s against its 120 s.",
        _table(
            ["Jobs × machines", *(f"`{name}`" for name in (*SMALL, "column-generation"))], small
        ),
        "Section 6.3.1, which has graphs but no figures: makespan and time on one instance each. "
        "† marks a run that the time limit ended.",
        _table(["Jobs × machines", "Bound", *(f"`{name}`" for name in LARGE)], large),
        NOTES,
    ]
    return "\n\n".join(parts)
