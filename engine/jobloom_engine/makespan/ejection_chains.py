"""Ejection chains: a job jumps to a machine and pushes another out, which jumps on in its turn.

A chain ends with a plain jump, or by returning to the machine that it left. A jump and a swap are
the chains of one and two jobs. Chains grow breadth first, and only while they could still pay, so
each job is expanded at most once in a search.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.loads import Loads, add, charge, overload_cost, remove
from jobloom_engine.queues import has_room
from jobloom_engine.search.shortlists import Shortlists

_UNSEEN, _WAITING, _EXPANDED = range(3)


class Tree(NamedTuple):
    """The chains under way, by the job that each has just pushed out."""

    lists: Shortlists
    tabu_until: Ints
    cost: Floats  # of the chain so far, with this job lifted out
    parent: Ints  # the job that takes its place, or -1
    freed: Ints  # the length of the chain's first job
    state: Ints
    frontier: Ints


class Chain(NamedTuple):
    """A chain's end: `job` goes to `target`, and `pusher` (or -1) takes its place."""

    delta: float
    job: int
    target: int
    pusher: int


def new_tree(lists: Shortlists) -> Tree:
    tabu_until, parent, freed, state, frontier = np.zeros((5, len(lists.size)), dtype=np.int64)
    return Tree(lists, tabu_until, np.zeros(len(lists.size)), parent, freed, state, frontier)


@inline
def add_root(loads: Loads, tree: Tree, job: int, count: int) -> None:
    """Make the job the start of chains, as number `count` of the frontier."""
    source = loads.queues.machine[job]
    length = loads.instance.duration[job, source]
    tree.cost[job] = overload_cost(loads, source, 0, -length) - charge(loads, job, source, length)
    tree.parent[job], tree.freed[job], tree.state[job] = -1, length, _WAITING
    tree.frontier[count] = job


@inline
def _passes(loads: Loads, tree: Tree, job: int, machine: int) -> bool:
    while job >= 0 and loads.queues.machine[job] != machine:
        job = tree.parent[job]
    return job >= 0


@kernel
def best_chain(
    loads: Loads, tree: Tree, count: int, now: int, cutoff: float, evals: int
) -> tuple[Chain, int]:
    """The best chain below `cutoff` from the root jobs, and the evaluations left."""
    queues, duration, lists = loads.queues, loads.instance.duration, tree.lists
    source, best, index = queues.machine[tree.frontier[0]], Chain(cutoff, -1, -1, -1), 0
    roots = count
    while index < count and (evals > 0 or index < roots):
        job, index = tree.frontier[index], index + 1
        tree.state[job] = _EXPANDED
        evals -= 2
        for place in range(lists.size[job]):
            if tree.cost[job] + lists.cost[job, place] >= best.delta:
                break
            target = lists.machine[job, place]
            if _passes(loads, tree, job, target):
                continue
            length = duration[job, target]
            paid = tree.cost[job] + charge(loads, job, target, length)
            delta = paid + overload_cost(loads, target, 0, length)
            if delta < best.delta and has_room(queues, target, 1):
                best = Chain(delta, job, target, tree.parent[job])
            evals -= 4 + queues.size[target]
            for position in range(queues.size[target]):
                other, out = queues.job[target, position], loads.length[target, position]
                cost = (
                    paid
                    + overload_cost(loads, target, 0, length - out)
                    - charge(loads, other, target, out)
                )
                if cost + lists.cost[other, 0] >= best.delta or tree.tabu_until[other] > now:
                    continue
                back = duration[other, source]
                delta = cost + charge(loads, other, source, back)
                delta += overload_cost(loads, source, -tree.freed[job], back)
                if delta < best.delta and back > 0:
                    best = Chain(delta, other, source, job)
                if tree.state[other] == _UNSEEN:
                    tree.state[other], tree.frontier[count] = _WAITING, other
                    count += 1
                elif tree.state[other] == _EXPANDED or cost >= tree.cost[other]:
                    continue
                tree.cost[other], tree.parent[other], tree.freed[other] = cost, job, tree.freed[job]
    for index in range(count):
        tree.state[tree.frontier[index]] = _UNSEEN
    return best, evals


@kernel
def apply_chain(loads: Loads, tree: Tree, chain: Chain, tabu_until: int) -> None:
    """Move the chain's jobs. All are lifted first, so that no queue overflows on the way."""
    job, pusher, count = chain.job, chain.pusher, 0
    while job >= 0:
        tree.frontier[count], count = job, count + 1
        job, pusher = pusher, tree.parent[pusher] if pusher >= 0 else -1
    for index in range(count):
        remove(loads, tree.frontier[index])
    target = chain.target
    for index in range(count):
        job = tree.frontier[index]
        left = loads.queues.machine[job]
        add(loads, job, target)
        target = left
    tree.tabu_until[tree.frontier[count - 1]] = tabu_until
