"""Each job's few cheapest machines, so that a move does not grow with the shop."""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.search.prng import Prng, below

SHORTLIST = 12


class Shortlists(NamedTuple):
    machine: Ints  # [job, place], cheapest first
    cost: Floats
    size: Ints


def new_shortlists(jobs: int, length: int) -> Shortlists:
    return Shortlists(
        np.zeros((jobs, length), dtype=np.int64),
        np.zeros((jobs, length)),
        np.zeros(jobs, dtype=np.int64),
    )


@inline
def cutoff(lists: Shortlists, job: int) -> float:
    """The cost that a machine has to beat to enter the job's list."""
    size = lists.size[job]
    return float(lists.cost[job, size - 1]) if size == lists.cost.shape[1] else np.inf


@inline
def nominate(lists: Shortlists, job: int, machine: int, cost: float) -> None:
    """Enter the machine if it is among the cheapest so far; of equals, the earlier stays ahead."""
    if cost >= cutoff(lists, job):
        return
    place = min(lists.size[job], lists.cost.shape[1] - 1)
    lists.size[job] = place + 1
    while place > 0 and lists.cost[job, place - 1] > cost:
        lists.cost[job, place] = lists.cost[job, place - 1]
        lists.machine[job, place] = lists.machine[job, place - 1]
        place -= 1
    lists.cost[job, place] = cost
    lists.machine[job, place] = machine


@kernel
def rank_machines(
    instance: Instance, price: Floats, limit: int, margin: float, lists: Shortlists, prng: Prng
) -> None:
    """List each job's cheapest machines among those where it can end by `limit`.

    Those that cost `margin`, which must be positive, or more above the cheapest are left out.
    """
    machines = len(price)
    for job in range(len(lists.size)):
        lists.size[job] = 0
        worst = np.inf
        for machine in range(machines if margin < np.inf else 0):
            duration = instance.duration[job, machine]
            fits = (duration > 0) & (duration <= limit - instance.ready[machine])
            worst = min(worst, price[machine] * duration + margin if fits else np.inf)
        machine = below(prng, machines)  # ties must not pile up on the first few machines
        for _ in range(machines):
            duration = instance.duration[job, machine]
            cost = price[machine] * duration
            if cost < worst and 0 < duration <= limit - instance.ready[machine]:
                nominate(lists, job, machine, cost)
                worst = min(worst, cutoff(lists, job))
            machine = machine + 1 if machine + 1 < machines else 0


def shortlist(
    instance: Instance,
    price: Floats,
    prng: Prng,
    length: int = SHORTLIST,
    limit: int = NEVER,
    margin: float = np.inf,
) -> Shortlists:
    lists = new_shortlists(len(instance.weight), min(length, len(price)))
    rank_machines(instance, price, limit, margin, lists, prng)
    return lists
