"""Simulated weeks under jobloom and under dispatching rules: python -m bench.week"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from statistics import mean

from bench.week import policies, routings
from bench.week.floor import PLAIN, WEEK, simulate
from jobloom.config import Solver

ONE_SOLVE = Solver(patience=1)
JOBLOOM = {
    f"jobloom, {objective}": [partial(policies.Jobloom, objective=objective, solver=ONE_SOLVE)]
    for objective in ("weighted-completion", "weighted-tardiness")
}
SCALES = list(product((0.5, 1, 2, 4, 100), (0.5, 1, 2, 4)))
POLICIES = {
    "First come, first served": [policies.FirstComeFirstServed],
    "Earliest completion": [policies.EarliestCompletion],
    # The rule is sensitive to its two scales, so it gets the best of a grid for each column.
    "Apparent tardiness cost": [
        partial(policies.ApparentTardinessCost, slack_scale=slack, setup_scale=setup)
        for slack, setup in SCALES
    ],
    **JOBLOOM,
}
ROUTED_POLICIES = {
    "First in, first out": [routings.FirstInFirstOut],
    "Earliest completion": [policies.EarliestCompletion],
    "Weighted shortest step": [routings.WeightedShortestStep],
    "Weighted least work left": [routings.WeightedLeastWorkLeft],
    "Earliest due date, of order or step": [
        partial(routings.EarliestDueDate, lead=lead) for lead in (0, 1, 2, 3)
    ],
    "Apparent tardiness cost": [
        partial(routings.ApparentTardinessCost, lead=lead, slack_scale=slack, setup_scale=setup)
        for lead, (slack, setup) in product((1, 2, 3), SCALES)
    ],
    **JOBLOOM,
    **{
        f"jobloom, {objective}, `flow_share = {share}`": [
            partial(
                policies.Jobloom, objective=objective, solver=Solver(patience=1, flow_share=share)
            )
        ]
        for objective, share in (("weighted-completion", 0.3), ("weighted-tardiness", 0.1))
    },
}


def means(weeks, shop):
    totals, moves = zip(*weeks, strict=True)
    busy = mean(each.busy for each in totals) / WEEK / len(shop.machines)
    moved = None if moves[0] is None else mean(moves)
    return mean(t.flow for t in totals), mean(t.tardiness for t in totals), moved, busy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks", type=int, default=4)
    parser.add_argument("--routings", action="store_true", help="a shop whose orders have steps")
    parser.add_argument("--only", default="", help="run the policies whose name holds this")
    arguments = parser.parse_args()
    seeds = range(arguments.weeks)
    shop, rivals = (routings.ROUTED, ROUTED_POLICIES) if arguments.routings else (PLAIN, POLICIES)
    rivals = {name: variants for name, variants in rivals.items() if arguments.only in name}
    print("| Policy | Weighted flow time, h | Weighted tardiness, h | Moves | Busy |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, variants in rivals.items():
            runs = (partial(simulate, variant, shop=shop) for variant in variants)
            rows = [means(pool.map(run, seeds), shop) for run in runs]
            flow, tardiness = (min(row[column] for row in rows) for column in (0, 1))
            moves = "none announced" if rows[0][2] is None else f"{rows[0][2]:,.0f}"
            busy = min(row[3] for row in rows)
            print(f"| {name} | {flow:,.0f} | {tardiness:,.0f} | {moves} | {busy:.0%} |", flush=True)


if __name__ == "__main__":
    main()
