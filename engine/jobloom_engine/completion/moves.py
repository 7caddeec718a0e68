"""Queues kept in ratio order, with the exact cost of a jump or a swap in O(log n).

On one machine, weighted-shortest-first is optimal (Smith 1956), so the assignment is the whole
decision. A job adds its own weighted end, and delays every job behind it by its duration.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Queues, Tolls, new_queues, put, toll


class Assignment(NamedTuple):
    """An assignment under search. The sums are by [machine, position], one longer than a queue."""

    instance: Instance
    queues: Queues
    tolls: Tolls
    ratio: Floats  # weight over duration, falling along a queue
    start: Floats  # when the job at a position starts
    behind: Floats  # the weight from a position on


@inline
def place_for(assignment: Assignment, job: int, machine: int) -> int:
    """The position that the job would take on a machine where it can run."""
    weight, duration = assignment.instance.weight[job], assignment.instance.duration[job, machine]
    low, span = 0, assignment.queues.size[machine]
    while span > 0:
        half = span >> 1
        ahead = assignment.ratio[machine, low + half] * duration >= weight
        low += (span - half) * ahead
        span = half
    return low


@inline
def cost_on(assignment: Assignment, job: int, machine: int) -> float:
    """What the job would add to a machine that it is not on."""
    weight, duration = assignment.instance.weight[job], assignment.instance.duration[job, machine]
    position = place_for(assignment, job, machine)
    own = weight * (assignment.start[machine, position] + duration)
    return float(
        own + duration * assignment.behind[machine, position] + toll(assignment.tolls, job, machine)
    )


@inline
def cost_here(assignment: Assignment, job: int) -> float:
    """What taking the job out would save."""
    machine, after = assignment.queues.machine[job], assignment.queues.position[job] + 1
    own = assignment.instance.weight[job] * assignment.start[machine, after]
    delay = assignment.instance.duration[job, machine] * assignment.behind[machine, after]
    return float(own + delay + toll(assignment.tolls, job, machine))


@inline
def _clash(instance: Instance, job: int, other: int, machine: int) -> float:
    """The cost of one of two jobs waiting for the other."""
    weight, duration = instance.weight, instance.duration
    return float(
        min(weight[job] * duration[other, machine], weight[other] * duration[job, machine])
    )


@inline
def return_delta(assignment: Assignment, job: int, other: int) -> float:
    """What a swap adds to the delta of the job's jump, when `other` comes back in its place."""
    source, target = assignment.queues.machine[job], assignment.queues.machine[other]
    clashes = _clash(assignment.instance, job, other, source) + _clash(
        assignment.instance, job, other, target
    )
    return cost_on(assignment, other, source) - cost_here(assignment, other) - clashes


@inline
def _sum_up(assignment: Assignment, machine: int) -> None:
    instance, queues, size = assignment.instance, assignment.queues, assignment.queues.size[machine]
    assignment.start[machine, 0] = instance.ready[machine]
    assignment.behind[machine, size] = 0.0
    for position in range(size):
        job, back = queues.job[machine, position], size - 1 - position
        duration = instance.duration[job, machine]
        assignment.ratio[machine, position] = instance.weight[job] / duration
        assignment.start[machine, position + 1] = assignment.start[machine, position] + duration
        weight = instance.weight[queues.job[machine, back]]
        assignment.behind[machine, back] = assignment.behind[machine, back + 1] + weight


@kernel
def move(assignment: Assignment, job: int, target: int) -> None:
    """Take the job from its machine, if it has one, and queue it on `target`, if that is not -1."""
    queues, source = assignment.queues, assignment.queues.machine[job]
    if source >= 0:
        queues.size[source] -= 1
        for position in range(queues.position[job], queues.size[source]):
            put(queues, queues.job[source, position + 1], source, position)
        queues.machine[job] = -1
        _sum_up(assignment, source)
    if target >= 0:
        place = place_for(assignment, job, target)
        for position in range(queues.size[target], place, -1):
            put(queues, queues.job[target, position - 1], target, position)
        put(queues, job, target, place)
        queues.size[target] += 1
        _sum_up(assignment, target)


@inline
def apply_move(assignment: Assignment, job: int, target: int, other: int) -> None:
    """Send the job to `target`, and bring `other` (or -1) back."""
    source = assignment.queues.machine[job]
    if other >= 0:
        move(assignment, job, -1)
        move(assignment, other, source)
    move(assignment, job, target)


@kernel
def _fill(assignment: Assignment, missing: Ints) -> None:
    instance = assignment.instance
    for machine in range(len(instance.ready)):
        _sum_up(assignment, machine)
    for job in missing:
        best, least = -1, np.inf
        for machine in range(len(instance.ready)):
            duration = instance.duration[job, machine]
            if duration > 0 and instance.weight[job] * duration <= least:
                cost = cost_on(assignment, job, machine)
                if cost < least or (cost == least and _ends_sooner(assignment, job, machine, best)):
                    best, least = machine, cost
        move(assignment, job, best)


@inline
def _ends_sooner(assignment: Assignment, job: int, machine: int, rival: int) -> bool:
    """Jobs of no weight cost nothing anywhere, and should still not pile up on one machine."""
    size, duration = assignment.queues.size, assignment.instance.duration
    end = assignment.start[machine, size[machine]] + duration[job, machine]
    return bool(end < assignment.start[rival, size[rival]] + duration[job, rival])


def new_assignment(
    problem: Problem, tolls: Tolls, machine: Ints, order: Ints | None = None
) -> Assignment:
    """Take up an assignment. Jobs at -1 go where they add the least, in `order` or by ratio."""
    duration = problem.durations[np.arange(problem.jobs), machine]
    queues = new_queues(problem.machines, machine, -problem.weights / np.maximum(duration, 1))
    ratio, start, behind = np.empty((3, problem.machines, queues.job.shape[1] + 1))
    assignment = Assignment(problem.instance, queues, tolls, ratio, start, behind)
    missing = np.flatnonzero(machine < 0) if order is None else order
    if order is None and len(missing) > 1:
        urgency = problem.weights[missing] / problem.shortest[missing]
        missing = missing[np.argsort(-urgency, kind="stable")]
    _fill(assignment, missing)
    return assignment
