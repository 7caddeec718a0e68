"""Van de Velde 1990, tables 2 and 9: the exact search, and the duality-based one."""

from collections.abc import Callable
from statistics import mean
from typing import NamedTuple

import numpy as np

from jobloom_engine import Objective, Problem, solve
from jobloom_engine.budget import Budget
from jobloom_engine.makespan.descent import descend
from jobloom_engine.makespan.methods import branch_and_bound
from jobloom_engine.run import Run

INSTANCES = 10
NODES = 100_000
MACHINES = (2, 3, 4, 5, 6, 8, 10, 12, 15, 20)
MANY_MACHINES = 12
CONSTRUCTIVE = ("ibarra-kim-a", "ibarra-kim-b", "ibarra-kim-c", "ibarra-kim-d", "davis-jaffe")
TO_THE_END = 1e9

# Table 2, by jobs: instances of ten left unsolved; None where the paper did not try.
UNSOLVED: dict[int, tuple[int | None, ...]] = {
    20: (0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
    30: (0, 0, 0, 0, 0, 0, 0, 0, 0, 0),
    40: (0, 0, 0, 0, 0, 1, 2, 0, 0, 0),
    50: (0, 0, 0, 0, 1, 5, None, None, None, 0),
    60: (0, 0, 0, 0, 1, None, None, None, None, 1),
    80: (0, 0, 0, 2, None, None, None, None, None, None),
    100: (0, 0, 0, 3, None, None, None, None, None, None),
    200: (0, 1, 0, None, None, None, None, None, None, None),
}
# Table 9, by jobs: per cent above the best known.
DEVIATION = {
    20: (1.7, 1.0, 5.4, 5.4, 9.8, 14.5, 14.0, 10.8, 7.4, 3.0),
    30: (0.2, 2.6, 3.9, 5.2, 6.7, 14.2, 15.0, 19.7, 11.3, 14.8),
    40: (0.4, 1.0, 2.8, 5.2, 4.4, 9.3, 15.2, 13.9, 12.0, 16.4),
    50: (0.4, 1.5, 2.3, 4.1, 4.2, 7.2, 1.3, 0.0, 1.2, 17.0),
    60: (0.3, 0.5, 2.0, 2.7, 3.5, 1.0, 0.8, 0.8, 0.9, 22.8),
    80: (0.1, 0.7, 1.0, 1.9, 1.8, 0.6, 0.6, 2.2, 1.6, 4.5),
    100: (2.3, 0.6, 1.1, 2.2, 0.8, 0.9, 0.7, 0.7, 0.3, 0.7),
    200: (0.1, 0.5, 0.7, 0.3, 0.1, 0.8, 1.1, 0.4, 1.2, 0.0),
}


class Cell(NamedTuple):
    unsolved: float  # of ten
    deviation: float


def _improved(problem: Problem, algorithm: str) -> int:
    """The method's makespan after iterative improvement."""
    run = Run(problem, Budget())
    run.follow(descend(run, solve(problem, algorithm, work_limit=TO_THE_END).schedule.machine))
    return run.value


def _measure(jobs: int, machines: int, count: int, exact: bool, least: int = 10) -> Cell:
    rng = np.random.default_rng([jobs, machines])
    unsolved, deviations = 0, []
    for _ in range(count):
        durations = rng.integers(least, 101, (jobs, machines))
        problem = Problem(durations, objective=Objective.MAKESPAN)
        duality, run = _improved(problem, "duality"), Run(problem, Budget())
        known = [duality]
        if exact:
            run.follow(branch_and_bound.search(run, NODES))
            known.append(run.value)
        if not run.proven:
            unsolved += 1
            known += [_improved(problem, name) for name in CONSTRUCTIVE]
        deviations.append(100 * (duality / min(known) - 1))
    return Cell(INSTANCES * unsolved / count, mean(deviations))


def _table(text: Callable[[int, int], str]) -> str:
    """`text` gives a cell from the jobs and the column."""
    rows = [["n \\ m", *map(str, MACHINES)], ["---:"] * (1 + len(MACHINES))]
    rows += [[str(jobs), *(text(jobs, at) for at in range(len(MACHINES)))] for jobs in UNSOLVED]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _many_machines(count: int) -> str:
    """Redraw, with shorter jobs, the corner of table 2 in which we differ."""
    corner = [
        (jobs, machines, theirs)
        for jobs, row in UNSOLVED.items()
        for machines, theirs in zip(MACHINES, row, strict=True)
        if machines >= MANY_MACHINES and theirs is not None
    ]
    ours = sum(_measure(n, m, count, exact=True, least=1).unsolved for n, m, _ in corner)
    return (
        f"From {MANY_MACHINES} machines on we solve far fewer, and starting from a better schedule "
        f"does not mend that. With durations in 1 to 100, those cells leave {ours:.2g} unsolved in "
        f"all ({sum(theirs for *_, theirs in corner)}). The paper's instances may have been easier "
        "than it says, but we could not confirm the cause."
    )


def report(sample: int) -> str:
    count = INSTANCES * sample
    cells = {
        (jobs, at): _measure(jobs, machines, count, row[at] is not None)
        for jobs, row in UNSOLVED.items()
        for at, machines in enumerate(MACHINES)
    }

    def unsolved(jobs: int, at: int) -> str:
        theirs = UNSOLVED[jobs][at]
        return "" if theirs is None else f"{cells[jobs, at].unsolved:.2g} ({theirs})"

    def deviation(jobs: int, at: int) -> str:
        return f"{cells[jobs, at].deviation:.1f} ({DEVIATION[jobs][at]})"

    ours = mean(cell.deviation for cell in cells.values())
    theirs = mean(value for row in DEVIATION.values() for value in row)
    return "\n\n".join(
        [
            f"Durations are uniform in 10 to 100, with {count} instances a cell. "
            "The paper's figures are in brackets.",
            f"**Table 2.** Instances in ten that `branch-and-bound` leaves unsolved after "
            f"{NODES:,} nodes, in the cells that the paper tried.",
            _table(unsolved),
            _many_machines(count),
            "**Table 9.** Per cent by which `duality`, followed by iterative improvement, exceeds "
            f"the best known makespan. The mean is {ours:.1f} ({theirs:.1f}).",
            _table(deviation),
            "As in the paper, the best known in a cell that table 2 leaves empty is only the best "
            "of the heuristics, which is why the figures drop there. Ours are the list rules and "
            "`duality`, and our improvement makes jumps as well as the paper's swaps.",
        ]
    )
