"""Sequences, and the exact cost of replacing a stretch of one.

Every move is one or two such replacements. A new sequence is timed from its first changed position
only, and the timing stops as soon as it falls back in line with the old one or is sure to lose.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Queues, Tolls, new_queues, put, toll
from jobloom_engine.search.goal import Goal, job_cost
from jobloom_engine.timing import run_after


class Sequences(NamedTuple):
    """Sequences under search. The sums are by [machine, position], one longer than a queue."""

    rules: Rules
    queues: Queues
    tolls: Tolls
    price: Floats  # by machine
    free: Ints  # when the jobs before a position are done
    paid: Floats  # what those jobs cost
    rigid: bool  # nothing waits, so a delay passes unchanged to the end of the queue
    draft: Ints  # two rows of jobs, for the stretches that a move would put in


class Edit(NamedTuple):
    """On a machine, replace positions [first, resume) by the first `count` jobs of a draft row."""

    machine: int
    first: int
    resume: int
    row: int
    count_: int


@inline
def _finish_cost(goal: Goal, end: int, size: int) -> float:
    return goal.overrun * max(0, end - goal.target) if size > 0 else 0.0


@inline
def position_at(sequences: Sequences, machine: int, instant: int) -> int:
    """The first position whose job starts at or after the instant."""
    low, span = 0, sequences.queues.size[machine]
    while span > 0:
        half = span >> 1
        low += (span - half) * (sequences.free[machine, low + half] < instant)
        span = half
    return low


@inline
def machine_cost(sequences: Sequences, goal: Goal, machine: int) -> float:
    size = sequences.queues.size[machine]
    return float(
        sequences.paid[machine, size] + _finish_cost(goal, sequences.free[machine, size], size)
    )


@inline
def _append(
    sequences: Sequences, goal: Goal, job: int, machine: int, free: int, previous: int
) -> tuple[int, float]:
    """The end and the cost of a job behind `previous`, which ends at `free`."""
    rules = sequences.rules
    setup, _, end = run_after(rules, job, machine, free, previous)
    work = goal.work * sequences.price[machine] * (setup + rules.instance.duration[job, machine])
    return end, job_cost(rules, goal, job, end) + work + toll(sequences.tolls, job, machine)


@inline
def edit_delta(sequences: Sequences, goal: Goal, edit: Edit, cutoff: float) -> float:
    """The change in cost; or, once that is known to reach `cutoff`, some number that does."""
    instance, queues, machine = sequences.rules.instance, sequences.queues, edit.machine
    size, free = queues.size[machine], sequences.free[machine, edit.first]
    previous = queues.job[machine, edit.first - 1] if edit.first > 0 else -1
    delta = sequences.paid[machine, edit.first] - sequences.paid[machine, edit.resume]
    for index in range(edit.count_):
        job = sequences.draft[edit.row, index]
        if instance.duration[job, machine] == 0:
            return np.inf
        free, cost = _append(sequences, goal, job, machine, free, previous)
        delta += cost
        previous = job
    for position in range(edit.resume, size):
        job, before = queues.job[machine, position], sequences.free[machine, position + 1]
        free, cost = _append(sequences, goal, job, machine, free, previous)
        delta += cost - (sequences.paid[machine, position + 1] - sequences.paid[machine, position])
        if free == before or (free > before and delta >= cutoff):
            return float(delta)
        if sequences.rigid and goal.completion == goal.tardiness == 0.0:
            free += sequences.free[machine, size] - before
            break
        previous = job
    new_size = size + edit.count_ - (edit.resume - edit.first)
    delta += _finish_cost(goal, free, new_size)
    return float(delta - _finish_cost(goal, sequences.free[machine, size], size))


@kernel
def retime(sequences: Sequences, goal: Goal, machine: int, first: int) -> None:
    queues = sequences.queues
    previous = queues.job[machine, first - 1] if first > 0 else -1
    for position in range(first, queues.size[machine]):
        job = queues.job[machine, position]
        end, cost = _append(
            sequences, goal, job, machine, sequences.free[machine, position], previous
        )
        sequences.free[machine, position + 1] = end
        sequences.paid[machine, position + 1] = sequences.paid[machine, position] + cost
        previous = job


@kernel
def apply_edit(sequences: Sequences, goal: Goal, edit: Edit) -> None:
    queues, machine = sequences.queues, edit.machine
    size, shift = queues.size[machine], edit.count_ - (edit.resume - edit.first)
    for offset in range(size - edit.resume if shift != 0 else 0):
        position = size - 1 - offset if shift > 0 else edit.resume + offset
        put(queues, queues.job[machine, position], machine, position + shift)
    for index in range(edit.count_):
        put(queues, sequences.draft[edit.row, index], machine, edit.first + index)
    queues.size[machine] += shift
    retime(sequences, goal, machine, edit.first)


@kernel
def best_position(
    sequences: Sequences, goal: Goal, job: int, machine: int, first: int, last: int, cutoff: float
) -> tuple[float, int]:
    """The least cost of inserting a job, if below `cutoff`, at a position from first to last."""
    sequences.draft[0, 0], best = job, last
    for position in range(last, first - 1, -1):
        delta = edit_delta(sequences, goal, Edit(machine, position, position, 0, 1), cutoff)
        if delta < cutoff:
            cutoff, best = delta, position
    return cutoff, best


@kernel
def insert(sequences: Sequences, goal: Goal, missing: Ints, reach: int) -> None:
    """Put each job in turn where it adds the least, and of equals where it ends first."""
    duration = sequences.rules.instance.duration
    for job in missing:
        best, least, best_end = Edit(0, 0, 0, 0, 1), np.inf, NEVER
        for machine in range(len(sequences.price)):
            if duration[job, machine] > 0:
                cutoff = np.nextafter(least, np.inf)
                last = sequences.queues.size[machine]
                first = max(0, last - reach)
                delta, position = best_position(sequences, goal, job, machine, first, last, cutoff)
                end = sequences.free[machine, position] + duration[job, machine]
                if delta < least or (delta == least and end < best_end):
                    best, least, best_end = Edit(machine, position, position, 0, 1), delta, end
        apply_edit(sequences, goal, best)


@kernel
def _time_all(sequences: Sequences, goal: Goal) -> None:
    for machine in range(len(sequences.price)):
        retime(sequences, goal, machine, 0)


def new_sequences(
    problem: Problem, tolls: Tolls, price: Floats, goal: Goal, machine: Ints, rank: Ints
) -> Sequences:
    """Take up sequences, leaving out the jobs at -1."""
    queues = new_queues(problem.machines, machine, rank)
    shape = (problem.machines, queues.job.shape[1] + 1)
    free, paid = np.empty(shape, dtype=np.int64), np.empty(shape)
    free[:, 0], paid[:, 0] = problem.ready, 0.0
    draft = np.empty((2, shape[1]), dtype=np.int64)
    rigid = not problem.features & {"release dates", "downtime"}
    sequences = Sequences(problem.rules, queues, tolls, price, free, paid, rigid, draft)
    _time_all(sequences, goal)
    return sequences
