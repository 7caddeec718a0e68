"""Random problems of the classes that the papers test on."""

from typing import Literal

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.objective import Objective
from jobloom_engine.problem import Problem

Correlation = Literal["none", "job", "machine"]


def random_durations(
    rng: np.random.Generator, jobs: int, machines: int, correlation: Correlation = "none"
) -> Ints:
    """Wotzlaw's models A, B and C (2006, section 6.2.3)."""
    if correlation == "none":
        return rng.integers(1, 101, (jobs, machines))
    base = rng.integers(1, 101, (jobs, 1) if correlation == "job" else (1, machines))
    return base + rng.integers(1, 21, (jobs, machines))


def random_problem(
    jobs: int,
    machines: int,
    objective: Objective,
    *,
    correlation: Correlation = "none",
    releases: bool = False,
    seed: int = 0,
) -> Problem:
    """Weights lie in 1 to 100. Dues and any releases spread over a typical machine's work."""
    rng = np.random.default_rng(seed)
    durations = random_durations(rng, jobs, machines, correlation)
    span = durations.min(axis=1).sum() // machines
    weights, release = rng.integers(1, 101, jobs), rng.integers(0, span * releases + 1, jobs)
    due = release + rng.integers(0, span // 2 + 1, jobs)
    return Problem(durations, objective=objective, weights=weights, release=release, due=due)


def random_routings(
    orders: int,
    steps: int,
    machines: int,
    objective: Objective,
    *,
    choices: int = 1,
    assembly: bool = False,
    releases: bool = False,
    seed: int = 0,
) -> Problem:
    """Orders of so many steps each, of which each can run on `choices` machines.

    An order goes round the machines in a random order, as in Taillard's job shops, for 1 to 99
    ticks on each. A step's other machines take up to half as long again. In an assembly, a step
    feeds one of the next three, and not always the next. Weights lie in 1 to 10. An order is due
    after its own work, and up to half a typical machine's.
    """
    rng, rows = np.random.default_rng(seed), np.arange(orders * steps)
    order_of, place = np.divmod(rows, steps)
    usual = rng.random((orders, machines)).argsort(axis=1)[order_of, place % machines]
    lots = rng.random((len(rows), machines))
    lots[rows, usual] = -1
    work = rng.integers(1, 100, len(rows))
    durations = (work[:, None] * (1 + rng.random(lots.shape) * (lots >= 0) / 2)).astype(np.int64)
    durations *= lots.argsort(axis=1).argsort(axis=1) < choices
    ahead = np.minimum(rng.integers(1, 4 if assembly else 2, len(rows)), steps - 1 - place)
    span = work.sum() // machines
    weights, release = rng.integers(1, 11, orders), rng.integers(0, span * releases + 1, orders)
    due = release + work.reshape(orders, steps).sum(axis=1) + rng.integers(0, span // 2 + 1, orders)
    return Problem(
        durations,
        objective=objective,
        weights=weights[order_of],
        release=release[order_of],
        due=due[order_of],
        arcs=np.column_stack([rows, rows + ahead])[ahead > 0],
        order_of=order_of,
    )
