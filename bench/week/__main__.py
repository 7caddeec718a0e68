"""Simulated weeks under jobloom and under dispatching rules: python -m bench.week"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import mean

from bench.week import policies
from bench.week.floor import MACHINES, WEEK, simulate
from jobloom.config import Solver

ONE_SOLVE = Solver(patience=1)
POLICIES = {
    "First come, first served": [policies.FirstComeFirstServed],
    "Earliest completion": [policies.EarliestCompletion],
    # The rule is sensitive to its two scales, so it gets the best of a grid for each column.
    "Apparent tardiness cost": [
        partial(policies.ApparentTardinessCost, slack_scale=slack, setup_scale=setup)
        for slack, setup in product((0.5, 1, 2, 4, 100), (0.5, 1, 2, 4))
    ],
    **{
        f"jobloom, {objective}": [partial(policies.Jobloom, objective=objective, solver=ONE_SOLVE)]
        for objective in ("weighted-completion", "weighted-tardiness")
    },
}


def means(weeks):
    totals, moves = zip(*weeks, strict=True)
    busy = mean(each.busy for each in totals) / WEEK / len(MACHINES)
    moved = None if moves[0] is None else mean(moves)
    return mean(t.flow for t in totals), mean(t.tardiness for t in totals), moved, busy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=4)
    seeds = range(parser.parse_args().weeks)
    print("| Policy | Weighted flow time, h | Weighted tardiness, h | Moves | Busy |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, variants in POLICIES.items():
            rows = [means(pool.map(partial(simulate, variant), seeds)) for variant in variants]
            flow, tardiness = (min(row[column] for row in rows) for column in (0, 1))
            moves = "none announced" if rows[0][2] is None else f"{rows[0][2]:,.0f}"
            busy = min(row[3] for row in rows)
            print(f"| {name} | {flow:,.0f} | {tardiness:,.0f} | {moves} | {busy:.0%} |", flush=True)


if __name__ == "__main__":
    main()
