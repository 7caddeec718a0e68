"""Each job's few cheapest machines, so that a search step does not grow with the shop."""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline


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
