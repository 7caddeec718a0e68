"""Xavier and Miyazawa 2003, tables 3, 4, 11 and 13: each method's value over a lower bound."""

from typing import NamedTuple

import numpy as np

from jobloom_engine import Problem, bound, solve

JOBS, INSTANCES = 100, 3
# Releases spread over γ times the expected total work, with γ = 0.2.
LAST_RELEASE = round(0.2 * JOBS * 50.5)
# Far more than any method needs, so that each runs to its end.
TIME_LIMIT = 600.0
DIFFERENCES = (
    "With release dates our ratios are up to 0.05 lower because our LPSS is stronger: letting "
    "jobs start one interval (5%) early brings `he1` to within about 0.01 of every printed ratio. "
    "That explains only part of the paper's poor `szsk` in table 4, and we did not find the rest; "
    "ours is close to `szsk2`, of which it is the special case. Our weighted bounds are larger, "
    "as if the paper's instances were lighter than it says, so compare the ratios."
)


class Table(NamedTuple):
    number: int
    problem: str  # in three-field notation, which decides how instances are drawn
    relaxation: str
    methods: tuple[str, ...]
    printed: dict[int, tuple[float, ...]]  # by machines: the mean bound, then each mean value


TABLES = (
    Table(
        3,
        "P||ΣwC",
        "qsp",
        ("kk", "szsk", "sk-c", "szsk2", "he1"),
        {
            2: (382923.95, 383017.6, 383258.8, 383319.6, 383463.6, 383265.0),
            5: (145821.3, 146088.2, 148134.2, 147933.6, 147929.6, 147860.6),
            7: (115054.88, 115431.0, 117479.4, 117882.6, 117906.6, 118298.4),
            10: (81997.11, 82516.2, 85775.2, 85646.6, 86259.0, 86200.0),
        },
    ),
    Table(
        4,
        "P|r|ΣC",
        "lpss",
        ("psw", "szsk", "szsk2", "he1", "he2"),
        {
            2: (100161.56, 109136.8, 124153.6, 108391.2, 105276.4, 104981.4),
            5: (52569.48, 60768.4, 75553.8, 62362.6, 60651.0, 57960.8),
            7: (51345.58, 57953.6, 68479.4, 59246.2, 58983.2, 57204.4),
            10: (47731.29, 53526.4, 62120.2, 54684.6, 54618.4, 53494.6),
        },
    ),
    Table(
        11,
        "R||ΣwC",
        "qsp",
        ("sk", "szsk2", "he1"),
        {
            2: (194112.01, 194216.4, 194156.4, 194143.8),
            5: (37616.6, 37763.0, 37635.8, 37625.8),
            7: (26049.94, 26305.0, 26149.8, 26145.6),
            10: (11337.05, 11666.2, 11463.0, 11465.2),
        },
    ),
    Table(
        13,
        "R|r|ΣwC",
        "lpss",
        ("szsk2", "he1"),
        {
            2: (306490.12, 339533.6, 331878.4),
            5: (230274.71, 252826.8, 251915.8),
            7: (229843.17, 250782.6, 250146.2),
            10: (233510.85, 253754.4, 253132.8),
        },
    ),
)


def _instance(table: Table, machines: int, seed: int) -> Problem:
    rng = np.random.default_rng([table.number, machines, seed])
    shop, releases, objective = table.problem.split("|")
    durations = rng.integers(1, 101, (JOBS, machines if shop == "R" else 1))
    return Problem(
        np.broadcast_to(durations, (JOBS, machines)),
        weights=rng.integers(1, 11, JOBS) if "w" in objective else None,
        release=rng.integers(0, LAST_RELEASE + 1, JOBS) if releases else None,
    )


def _measure(table: Table, problem: Problem) -> list[float]:
    values = (solve(problem, name, time_limit=TIME_LIMIT).value for name in table.methods)
    return [bound(problem, table.relaxation, time_limit=TIME_LIMIT), *values]


def _row(table: Table, machines: int, sample: int) -> list[str]:
    problems = (_instance(table, machines, seed) for seed in range(INSTANCES * sample))
    ours = np.mean([_measure(table, problem) for problem in problems], axis=0)
    theirs = np.array(table.printed[machines])
    ratios = zip(ours[1:] / ours[0], theirs[1:] / theirs[0], strict=True)
    bounds = f"{ours[0]:,.0f} ({theirs[0]:,.0f})"
    return [str(machines), bounds, *(f"{our:.4f} ({their:.4f})" for our, their in ratios)]


def _section(table: Table, sample: int) -> str:
    header = ["Machines", f"Bound, `{table.relaxation}`", *(f"`{name}`" for name in table.methods)]
    rows = [header, ["---"] * len(header), *(_row(table, size, sample) for size in table.printed)]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"**Table {table.number}**, `{table.problem}`\n\n{lines}"


def report(sample: int) -> str:
    setting = (
        f"Mean value over mean bound, with the paper's figure in brackets. Instances have {JOBS} "
        f"jobs, and a row has {INSTANCES * sample} against the paper's 5. LPSS has ε = 0.1."
    )
    return "\n\n".join([setting, *(_section(table, sample) for table in TABLES), DIFFERENCES])
