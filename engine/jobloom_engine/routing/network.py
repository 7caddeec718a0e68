"""A plan as a graph: each job follows its predecessors, and the job before it on its machine.

The graph is kept in a topological order. A move mends that order between the job's old and new
places only, which also shows exactly whether the move would close a cycle (Marchetti-Spaccamela,
Nanni and Rohnert 1996).

Nodes are the jobs, then one for each machine, which closes its queue to a ring and ends when the
machine is ready, then one that stands for "no job".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.arrays import Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.precedence import Graph, Lists, arrival
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Queues, new_queues, put
from jobloom_engine.schedule import Schedule
from jobloom_engine.timing import after_work, run_from, setup_time

# Unsigned, which spares each look-up numba's test for a negative index.
Nodes = NDArray[np.uint32]
SEVERAL = 2**32 - 1


class Network(NamedTuple):
    """Arrays are by node."""

    rules: Rules
    graph: Graph
    queues: Queues
    predecessor: Nodes  # the only one, or SEVERAL. Most steps lie in chains
    successor: Nodes
    wait: Ints
    before: Nodes  # on its machine
    behind: Nodes
    setup: Ints
    length: Ints  # its duration on its machine
    end: Ints
    order: Nodes  # the jobs, topologically
    place: Nodes  # in that order
    is_tied: NDArray[np.uint8]  # scratch, all 0 between moves
    tied: Nodes  # scratch


def new_network(problem: Problem, schedule: Schedule) -> Network:
    graph, jobs, nodes = problem.graph, problem.jobs, problem.jobs + problem.machines + 1
    before, behind, place = np.zeros((3, nodes), dtype=np.uint32)
    wait, setup, length, end = np.zeros((4, nodes), dtype=np.int64)
    wait[:jobs], end[:jobs], end[jobs:-1] = graph.wait, schedule.end, problem.ready
    network = Network(
        problem.rules,
        graph,
        new_queues(problem.machines, schedule.machine, schedule.end),
        _only(graph.predecessors, nodes - 1),
        _only(graph.successors, nodes - 1),
        *(wait, before, behind, setup, length, end),
        np.zeros(jobs, dtype=np.uint32),
        place,
        np.zeros(nodes, dtype=np.uint8),
        np.zeros(jobs, dtype=np.uint32),
    )
    _link_all(network)
    sort_by_time(network)
    return network


def _only(lists: Lists, nobody: int) -> Nodes:
    count, first = np.diff(lists.first), np.append(lists.job, 0)[lists.first[:-1]]
    return np.where(count == 1, first, np.where(count, SEVERAL, nobody)).astype(np.uint32)


def sort_by_time(network: Network) -> None:
    """Moves leave the order valid, but cost less while it follows the clock."""
    jobs = len(network.order)
    network.order[:] = np.argsort(network.end[:jobs], kind="stable")
    network.place[network.order] = np.arange(jobs)


@inline
def signed(number: int) -> int:
    """For a node or a place that is calculated with. In a kernel, `int` would leave it unsigned."""
    return int(np.int64(number))


@inline
def arrives(network: Network, job: int) -> int:
    """When the job's predecessors are done."""
    earlier = network.predecessor[job]
    if earlier == SEVERAL:
        return arrival(network.graph, network.end, job)
    return int(network.end[earlier] + network.wait[earlier])


@inline
def setup_between(network: Network, machine: int, earlier: int, later: int) -> int:
    jobs = len(network.order)
    if later >= jobs or len(network.rules.setups.changeover) == 0:
        return 0
    return setup_time(network.rules, machine, earlier if earlier < jobs else -1, later)


@inline
def end_from(network: Network, job: int, machine: int, free: int, setup: int, arrived: int) -> int:
    """The job's end on a machine that is free from then, and needs this setup."""
    set_up = after_work(network.rules.instance, machine, free, setup)
    return run_from(network.rules, job, machine, max(set_up, arrived))[1]


@inline
def earliest_end(network: Network, job: int) -> int:
    """The job's end where it is, given the ends of all that it follows."""
    free, setup, arrived = (
        network.end[network.before[job]],
        network.setup[job],
        arrives(network, job),
    )
    if len(network.rules.instance.pause) == 0:  # the same, from what is at hand: a third faster
        release = network.rules.instance.release[job]
        return int(max(free + setup, max(arrived, release)) + network.length[job])
    return end_from(network, job, network.queues.machine[job], free, setup, arrived)


@inline
def last_predecessor(network: Network, job: int) -> int:
    """The predecessor that is done last, or a node that is no job."""
    latest = network.predecessor[job]
    if latest == SEVERAL:
        predecessors, arrived = network.graph.predecessors, arrives(network, job)
        for arc in range(predecessors.first[job], predecessors.first[job + 1]):
            latest = predecessors.job[arc]
            if network.end[latest] + network.wait[latest] == arrived:
                break
    return int(latest)


@inline
def cause(network: Network, job: int, prefer_machine: bool) -> int:
    """The job that this one has to wait for; or, at the start of a longest path, no job."""
    instance, before = network.rules.instance, network.before[job]
    set_up = after_work(
        instance, network.queues.machine[job], network.end[before], network.setup[job]
    )
    arrived = arrives(network, job)
    if instance.release[job] > max(set_up, arrived):
        return len(network.order)
    return int(before) if set_up + prefer_machine > arrived else last_predecessor(network, job)


@inline
def node_at(network: Network, machine: int, position: int) -> int:
    """The job there; or the machine's own node, just outside its queue."""
    if 0 <= position < network.queues.size[machine]:
        return int(network.queues.job[machine, position])
    return len(network.order) + machine


@inline
def first_ending_after(network: Network, machine: int, instant: int) -> int:
    """A position in the machine's queue, or its size."""
    low, span = 0, network.queues.size[machine]
    while span > 0:
        half = span >> 1
        low += (span - half) * (network.end[network.queues.job[machine, low + half]] <= instant)
        span = half
    return low


@inline
def _link(network: Network, machine: int, earlier: int, later: int) -> None:
    network.behind[earlier], network.before[later] = later, earlier
    network.setup[later] = setup_between(network, machine, earlier, later)


@kernel
def _link_all(network: Network) -> None:
    for machine, size in enumerate(network.queues.size):
        for position in range(size + 1):
            later = node_at(network, machine, position)
            _link(network, machine, node_at(network, machine, position - 1), later)
    for job, machine in enumerate(network.queues.machine):
        network.length[job] = network.rules.instance.duration[job, machine]


@inline
def _has_tied(network: Network, only: Nodes, lists: Lists, job: int) -> int:
    if only[job] != SEVERAL:
        return int(network.is_tied[only[job]])
    found = 0
    for arc in range(lists.first[job], lists.first[job + 1]):
        found |= network.is_tied[lists.job[arc]]
    return found


@inline
def _carry_past(network: Network, job: int, other: int, step: int) -> bool:
    """Reorder so that the job, and all that is tied to it, comes beyond the other.

    `step` is 1 for later, and -1 for earlier. If the other is itself tied, nothing changes.
    """
    order, is_tied, tied = network.order, network.is_tied, network.tied
    only, neighbour = network.predecessor, network.before
    lists = network.graph.predecessors
    if step < 0:
        only, neighbour, lists = network.successor, network.behind, network.graph.successors
    first, last, count = signed(network.place[job]), signed(network.place[other]), 1
    is_tied[job], tied[0] = 1, job
    for place in range(first + step, last + step, step):
        node = order[place]
        is_tied[node] = is_tied[neighbour[node]] | _has_tied(network, only, lists, node)
        tied[count] = node
        count += is_tied[node]
    is_free, target = is_tied[other] == 0, first
    for place in range(first + step, last + step if is_free else first, step):
        node = order[place]
        order[target], network.place[node] = node, target
        target += step * (1 - is_tied[node])
    for index in range(count):
        is_tied[tied[index]] = 0
        if is_free:
            order[target], network.place[tied[index]] = tied[index], target
            target += step
    return bool(is_free)


@inline
def relocate(network: Network, job: int, machine: int, earlier: int) -> bool:
    """Put the job right behind that node, unless that closes a cycle. Nothing is timed."""
    queues, jobs = network.queues, len(network.order)
    home, before, behind = queues.machine[job], network.before[job], network.behind[job]
    _link(network, home, before, behind)
    later, is_free = network.behind[earlier], True
    if earlier < jobs and network.place[earlier] > network.place[job]:
        is_free = _carry_past(network, job, earlier, 1)
    elif later < jobs and network.place[later] < network.place[job]:
        is_free = _carry_past(network, job, later, -1)
    if not is_free:
        _link(network, home, before, job)
        _link(network, home, job, behind)
        return False
    _link(network, machine, earlier, job)
    _link(network, machine, job, later)
    network.length[job] = network.rules.instance.duration[job, machine]
    _requeue(queues, job, machine, queues.position[earlier] + 1 if earlier < jobs else 0)
    return True


@inline
def _requeue(queues: Queues, job: int, machine: int, ahead_of: int) -> None:
    home, hole = queues.machine[job], queues.position[job]
    if home != machine:
        queues.size[home] -= 1
        for position in range(hole, queues.size[home]):
            put(queues, queues.job[home, position + 1], home, position)
        hole = queues.size[machine]
        queues.size[machine] += 1
    target = ahead_of - (hole < ahead_of)
    step = 1 if hole < target else -1
    for position in range(hole, target, step):
        put(queues, queues.job[machine, position + step], machine, position)
    put(queues, job, machine, target)
