"""Unsplittable-Blocking-Flow (Wotzlaw 2006, section 3.4, algorithm 4).

Whole jobs are pushed along admissible edges until no overloaded machine has a path to an
underloaded one. No machine becomes overloaded, and none becomes underloaded. It takes O(mA) for A
admissible edges.

One departure: the text picks the helpful machine of least height in the whole level graph. Here it
is the lowest on one path from an overloaded machine, which is all that lemma 3.4.1 uses.
"""

from typing import NamedTuple

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.jit import inline, kernel


class Flow(NamedTuple):
    """An assignment, and the edges of reduced cost 0 from each job to other machines."""

    duration: Ints
    machine: Ints  # by job
    load: Ints
    floor: Ints  # a machine is underloaded at or below this load
    ceiling: Ints  # and overloaded above this one
    first_edge: Ints  # by job, into `edge`
    edge: Ints
    cursor: Ints  # by job: its next edge to try
    height: Ints  # by machine: the fewest pushes to an underloaded one
    first_job: Ints  # by machine: a list of the jobs that have not been tried in this phase
    next_job: Ints
    path: Ints


@inline
def _measure(flow: Flow) -> int:
    """Set the heights up to the nearest source's, and return that height or NEVER."""
    for machine in range(len(flow.load)):
        flow.height[machine] = 0 if flow.load[machine] <= flow.floor[machine] else NEVER
        flow.first_job[machine] = -1
    for job, machine in enumerate(flow.machine):
        flow.cursor[job] = flow.first_edge[job]
        flow.next_job[job], flow.first_job[machine] = flow.first_job[machine], job
    for level in range(1, len(flow.load)):
        grew = found = False
        for job, machine in enumerate(flow.machine):
            if flow.height[machine] == NEVER:
                for edge in range(flow.first_edge[job], flow.first_edge[job + 1]):
                    if flow.height[flow.edge[edge]] == level - 1:
                        flow.height[machine], grew = level, True
                        found |= _sheds(flow, machine)
                        break
        if found or not grew:
            return level if found else NEVER
    return NEVER


@inline
def _sheds(flow: Flow, machine: int) -> bool:
    return bool(flow.load[machine] > flow.ceiling[machine])


@inline
def _successor(flow: Flow, machine: int) -> int:
    """The machine one level down that this one's first job can go to; spent jobs are dropped."""
    while flow.first_job[machine] >= 0:
        job = flow.first_job[machine]
        while flow.cursor[job] < flow.first_edge[job + 1]:
            target = flow.edge[flow.cursor[job]]
            if flow.height[target] == flow.height[machine] - 1:
                return int(target)
            flow.cursor[job] += 1
        flow.first_job[machine] = flow.next_job[job]
    return -1


@inline
def _push(flow: Flow, length: int) -> None:
    """Push from the path's lowest helpful machine, as far as the first that can keep the job."""
    start = length - 1
    while start > 0:
        machine = flow.path[start]
        if (
            flow.load[machine] - flow.duration[flow.first_job[machine], machine]
            > flow.floor[machine]
        ):
            break
        start -= 1
    for place in range(start, length):
        source, target = flow.path[place], flow.path[place + 1]
        job = flow.first_job[source]
        flow.first_job[source], flow.machine[job] = flow.next_job[job], target
        flow.load[source] -= flow.duration[job, source]
        flow.load[target] += flow.duration[job, target]
        if flow.load[target] <= flow.ceiling[target]:
            return


@inline
def _drain(flow: Flow, source: int) -> None:
    flow.path[0], length = source, 0
    while length >= 0 and _sheds(flow, source):
        machine = flow.path[length]
        if flow.height[machine] == 0 and flow.load[machine] <= flow.floor[machine]:
            _push(flow, length)
            length = 0
        elif flow.height[machine] > 0 and _successor(flow, machine) >= 0:
            length += 1
            flow.path[length] = _successor(flow, machine)
        else:
            flow.height[machine] = NEVER
            length -= 1


@kernel
def block(flow: Flow) -> None:
    while True:
        nearest = _measure(flow)
        if nearest == NEVER:
            return
        for machine in range(len(flow.load)):
            if flow.height[machine] == nearest:
                _drain(flow, machine)
