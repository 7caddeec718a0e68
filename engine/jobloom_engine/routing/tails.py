"""Tails: how long before a deadline each job has to start, so that all that follows it is done.

With the heads, the jobs' earliest times, they give the longest path through any job. In a shop with
downtime a tail depends on the deadline, and so is exact only for a makespan that meets it.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.routing.network import SEVERAL, Network, cause, earliest_end
from jobloom_engine.search.prng import Prng, below, uniform
from jobloom_engine.timing import latest_start


class Tails(NamedTuple):
    tail: Ints  # by node
    deadline: Ints  # one number
    sinks: Ints  # the jobs with no successor
    path: Ints  # the longest path that was drawn last


def new_tails(network: Network) -> Tails:
    sinks = np.flatnonzero(np.diff(network.graph.successors.first) == 0)
    tail, path = np.zeros((2, len(network.end)), dtype=np.int64)
    return Tails(tail, np.zeros(1, dtype=np.int64), sinks, path)


@inline
def lead(
    network: Network, tails: Tails, machine: int, tail: int, work: int, resumable: bool
) -> int:
    """The tail of some work that has this tail behind it."""
    instance, deadline = network.rules.instance, tails.deadline[0]
    if len(instance.pause) == 0 or work == 0:
        return tail + work
    return int(deadline - latest_start(instance, machine, deadline - tail, work, resumable))


@inline
def onward(network: Network, tails: Tails, job: int) -> int:
    """The tail behind the job's end, by way of its successors."""
    later = network.successor[job]
    if later != SEVERAL:
        return int(network.wait[job] + tails.tail[later])
    longest, successors = 0, network.graph.successors
    for arc in range(successors.first[job], successors.first[job + 1]):
        longest = max(longest, tails.tail[successors.job[arc]])
    return int(network.wait[job] + longest)


@kernel
def retime(network: Network, tails: Tails, first: int, last: int) -> int:
    """Renew the heads from one place on and the tails up to another. Returns the makespan."""
    for job in network.order[first:]:
        network.end[job] = earliest_end(network, job)
    for job in network.order[last::-1]:
        machine, behind = network.queues.machine[job], network.behind[job]
        queued = lead(network, tails, machine, tails.tail[behind], network.setup[behind], True)
        tail, resumable = max(queued, onward(network, tails, job)), network.rules.resumable[job]
        tails.tail[job] = lead(network, tails, machine, tail, network.length[job], resumable)
    makespan = 0
    for job in tails.sinks:
        makespan = max(makespan, network.end[job] + network.wait[job])
    return makespan


@inline
def draw_path(network: Network, tails: Tails, makespan: int, prng: Prng) -> int:
    """A longest path, from its end. Returns its length."""
    job = ties = count = 0
    for sink in tails.sinks:
        if network.end[sink] + network.wait[sink] == makespan:
            ties += 1
            job = sink if below(prng, ties) == 0 else job
    while job < len(network.order):
        tails.path[count] = job
        count += 1
        job = cause(network, job, uniform(prng) < 0.5)
    return count


@inline
def may_pass(network: Network, tails: Tails, job: int, other: int, later: bool) -> bool:
    """Whether heads or tails show that no path by way of the job's arcs joins the two."""
    lists = network.graph.successors if later else network.graph.predecessors
    for arc in range(lists.first[job], lists.first[job + 1]):
        first, second = (lists.job[arc], other) if later else (other, lists.job[arc])
        if first == second or (
            network.end[first] <= network.end[second] - network.length[second]
            and tails.tail[first] - network.length[first] >= tails.tail[second]
        ):
            return False
    return True
