"""Queues kept in ratio order, with the exact cost of a jump or a swap in O(log n).

On one machine, weighted-shortest-first is optimal (Smith 1956), so the assignment is the whole
decision. A job adds its own weighted end, and delays every job behind it by its duration.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Queues, Tolls, new_queues, seat, toll


class Lines(NamedTuple):
    """An assignment under search. The sums are by [machine, position], one longer than a queue."""

    instance: Instance
    queues: Queues
    tolls: Tolls
    ratio: Floats  # weight over duration, falling along a queue
    start: Floats  # when the job at a position starts
    behind: Floats  # the weight from a position on


@inline
def place_for(lines: Lines, job: int, machine: int) -> int:
    """The position that the job would take on a machine where it can run."""
    weight, duration = lines.instance.weight[job], lines.instance.duration[job, machine]
    low, span = 0, lines.queues.size[machine]
    while span > 0:
        half = span >> 1
        ahead = lines.ratio[machine, low + half] * duration >= weight
        low += (span - half) * ahead
        span = half
    return low


@inline
def cost_on(lines: Lines, job: int, machine: int) -> float:
    """What the job would add to a machine that it is not on."""
    weight, duration = lines.instance.weight[job], lines.instance.duration[job, machine]
    position = place_for(lines, job, machine)
    own = weight * (lines.start[machine, position] + duration)
    return float(own + duration * lines.behind[machine, position] + toll(lines.tolls, job, machine))


@inline
def cost_here(lines: Lines, job: int) -> float:
    """What taking the job out would save."""
    machine, after = lines.queues.machine[job], lines.queues.position[job] + 1
    own = lines.instance.weight[job] * lines.start[machine, after]
    delay = lines.instance.duration[job, machine] * lines.behind[machine, after]
    return float(own + delay + toll(lines.tolls, job, machine))


@inline
def _clash(instance: Instance, job: int, other: int, machine: int) -> float:
    """The cost of one of two jobs waiting for the other."""
    weight, duration = instance.weight, instance.duration
    return float(
        min(weight[job] * duration[other, machine], weight[other] * duration[job, machine])
    )


@inline
def return_delta(lines: Lines, job: int, other: int) -> float:
    """What a swap adds to the delta of the job's jump, when `other` comes back in its place."""
    source, target = lines.queues.machine[job], lines.queues.machine[other]
    clashes = _clash(lines.instance, job, other, source) + _clash(
        lines.instance, job, other, target
    )
    return cost_on(lines, other, source) - cost_here(lines, other) - clashes


@inline
def _sum_up(lines: Lines, machine: int) -> None:
    instance, queues, size = lines.instance, lines.queues, lines.queues.size[machine]
    lines.start[machine, 0] = instance.ready[machine]
    lines.behind[machine, size] = 0.0
    for position in range(size):
        job, back = queues.job[machine, position], size - 1 - position
        duration = instance.duration[job, machine]
        lines.ratio[machine, position] = instance.weight[job] / duration
        lines.start[machine, position + 1] = lines.start[machine, position] + duration
        weight = instance.weight[queues.job[machine, back]]
        lines.behind[machine, back] = lines.behind[machine, back + 1] + weight


@kernel
def move(lines: Lines, job: int, target: int) -> None:
    """Take the job from its machine, if it has one, and queue it on `target`, if that is not -1."""
    queues, source = lines.queues, lines.queues.machine[job]
    if source >= 0:
        queues.size[source] -= 1
        for position in range(queues.position[job], queues.size[source]):
            seat(queues, queues.job[source, position + 1], source, position)
        queues.machine[job] = -1
        _sum_up(lines, source)
    if target >= 0:
        place = place_for(lines, job, target)
        for position in range(queues.size[target], place, -1):
            seat(queues, queues.job[target, position - 1], target, position)
        seat(queues, job, target, place)
        queues.size[target] += 1
        _sum_up(lines, target)


@inline
def apply_move(lines: Lines, job: int, target: int, other: int) -> None:
    """Send the job to `target`, and bring `other` (or -1) back."""
    source = lines.queues.machine[job]
    if other >= 0:
        move(lines, job, -1)
        move(lines, other, source)
    move(lines, job, target)


@kernel
def _fill(lines: Lines, missing: Ints) -> None:
    instance = lines.instance
    for machine in range(len(instance.ready)):
        _sum_up(lines, machine)
    for job in missing:
        best, least = -1, np.inf
        for machine in range(len(instance.ready)):
            duration = instance.duration[job, machine]
            if duration > 0 and instance.weight[job] * duration <= least:
                cost = cost_on(lines, job, machine)
                if cost < least or (cost == least and _ends_sooner(lines, job, machine, best)):
                    best, least = machine, cost
        move(lines, job, best)


@inline
def _ends_sooner(lines: Lines, job: int, machine: int, rival: int) -> bool:
    """Jobs of no weight cost nothing anywhere, and should still not pile up on one machine."""
    size, duration = lines.queues.size, lines.instance.duration
    end = lines.start[machine, size[machine]] + duration[job, machine]
    return bool(end < lines.start[rival, size[rival]] + duration[job, rival])


def new_lines(problem: Problem, tolls: Tolls, machine: Ints, order: Ints | None = None) -> Lines:
    """Take up an assignment. Jobs at -1 go where they add the least, in `order` or by ratio."""
    duration = problem.durations[np.arange(problem.jobs), machine]
    queues = new_queues(problem.machines, machine, -problem.weights / np.maximum(duration, 1))
    ratio, start, behind = np.empty((3, problem.machines, queues.job.shape[1] + 1))
    lines = Lines(problem.instance, queues, tolls, ratio, start, behind)
    missing = np.flatnonzero(machine < 0) if order is None else order
    if order is None and len(missing) > 1:
        urgency = problem.weights[missing] / problem.shortest[missing]
        missing = missing[np.argsort(-urgency, kind="stable")]
    _fill(lines, missing)
    return lines
