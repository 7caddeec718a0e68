"""Sequences, and the exact cost of replacing a stretch of one.

Every move is one or two such replacements. A new sequence is timed from its first changed position
only, and the timing stops as soon as it falls back in step with the old one or is sure to lose.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import Queues, Tolls, new_queues, seat, toll
from jobloom_engine.run import Run
from jobloom_engine.timing import after_work, run_from, setup_time


class Goal(NamedTuple):
    """What a search minimises, as a blend; each objective is one setting."""

    completion: float = 0.0  # times each job's weighted end
    work: float = 0.0  # times each job's time on its machine, at that machine's price
    overrun: float = 0.0  # times how far each machine's last end lies beyond the target
    target: int = NEVER


class Chains(NamedTuple):
    """Sequences under search. The sums are by [machine, position], one longer than a queue."""

    instance: Instance
    queues: Queues
    tolls: Tolls
    price: Floats  # by machine
    free: Ints  # when the jobs before a position are done
    paid: Floats  # what those jobs cost
    draft: Ints  # two rows of jobs, for the stretches that a move would put in


class Edit(NamedTuple):
    """On a machine, replace positions [first, resume) by the first `count` jobs of a draft row."""

    machine: int
    first: int
    resume: int
    row: int
    count_: int


@inline
def job_cost(instance: Instance, goal: Goal, job: int, end: int) -> float:
    return float(instance.weight[job] * goal.completion * end)


@inline
def _finish_cost(goal: Goal, end: int, size: int) -> float:
    return goal.overrun * max(0, end - goal.target) if size > 0 else 0.0


@inline
def _append(
    chains: Chains, goal: Goal, job: int, machine: int, free: int, previous: int
) -> tuple[int, float]:
    """The end and the cost of a job behind `previous`, which ends at `free`."""
    instance = chains.instance
    setup = setup_time(instance, machine, previous, job)
    end = run_from(instance, job, machine, after_work(instance, machine, free, setup))[1]
    work = goal.work * chains.price[machine] * (setup + instance.duration[job, machine])
    return end, job_cost(instance, goal, job, end) + work + toll(chains.tolls, job, machine)


@kernel
def edit_delta(chains: Chains, goal: Goal, edit: Edit, cutoff: float) -> float:
    """The change in cost; or, once that is known to reach `cutoff`, some number that does."""
    instance, queues, machine = chains.instance, chains.queues, edit.machine
    size, free = queues.size[machine], chains.free[machine, edit.first]
    previous = queues.job[machine, edit.first - 1] if edit.first > 0 else -1
    delta = chains.paid[machine, edit.first] - chains.paid[machine, edit.resume]
    for index in range(edit.count_):
        job = chains.draft[edit.row, index]
        if instance.duration[job, machine] == 0:
            return np.inf
        free, cost = _append(chains, goal, job, machine, free, previous)
        delta += cost
        previous = job
    for position in range(edit.resume, size):
        job, before = queues.job[machine, position], chains.free[machine, position + 1]
        free, cost = _append(chains, goal, job, machine, free, previous)
        delta += cost - (chains.paid[machine, position + 1] - chains.paid[machine, position])
        if free == before or (free > before and delta >= cutoff):
            return float(delta)
        previous = job
    new_size = size + edit.count_ - (edit.resume - edit.first)
    delta += _finish_cost(goal, free, new_size)
    return float(delta - _finish_cost(goal, chains.free[machine, size], size))


@kernel
def retime(chains: Chains, goal: Goal, machine: int, first: int) -> None:
    queues = chains.queues
    previous = queues.job[machine, first - 1] if first > 0 else -1
    for position in range(first, queues.size[machine]):
        job = queues.job[machine, position]
        end, cost = _append(chains, goal, job, machine, chains.free[machine, position], previous)
        chains.free[machine, position + 1] = end
        chains.paid[machine, position + 1] = chains.paid[machine, position] + cost
        previous = job


@kernel
def apply_edit(chains: Chains, goal: Goal, edit: Edit) -> None:
    queues, machine = chains.queues, edit.machine
    size, shift = queues.size[machine], edit.count_ - (edit.resume - edit.first)
    for offset in range(size - edit.resume if shift != 0 else 0):
        position = size - 1 - offset if shift > 0 else edit.resume + offset
        seat(queues, queues.job[machine, position], machine, position + shift)
    for index in range(edit.count_):
        seat(queues, chains.draft[edit.row, index], machine, edit.first + index)
    queues.size[machine] += shift
    retime(chains, goal, machine, edit.first)


@kernel
def _fill(chains: Chains, goal: Goal, missing: Ints, reach: int) -> None:
    """Insert each job where it adds the least, among the last `reach` positions of each queue."""
    instance, size = chains.instance, chains.queues.size
    for machine in range(len(size)):
        retime(chains, goal, machine, 0)
    for job in missing:
        chains.draft[0, 0] = job
        best, least, best_end = Edit(0, 0, 0, 0, 1), np.inf, NEVER
        for machine in range(len(size)):
            if instance.duration[job, machine] == 0:
                continue
            for position in range(size[machine], max(0, size[machine] - reach) - 1, -1):
                edit = Edit(machine, position, position, 0, 1)
                delta = edit_delta(chains, goal, edit, np.nextafter(least, np.inf))
                end = chains.free[machine, position] + instance.duration[job, machine]
                if delta < least or (delta == least and machine != best.machine and end < best_end):
                    best, least, best_end = edit, delta, end
        apply_edit(chains, goal, best)


def new_chains(run: Run, goal: Goal, machine: Ints, rank: Ints, order: Ints, reach: int) -> Chains:
    """Take up sequences, then insert the jobs of `order`, which are those at -1."""
    problem = run.problem
    price = np.ones(problem.machines) if run.prices.machine is None else run.prices.machine
    queues = new_queues(problem.machines, machine, rank)
    shape = (problem.machines, queues.job.shape[1] + 1)
    free, paid = np.empty(shape, dtype=np.int64), np.empty(shape)
    free[:, 0], paid[:, 0] = problem.ready, 0.0
    draft = np.empty((2, shape[1]), dtype=np.int64)
    chains = Chains(problem.instance, queues, run.tolls, price, free, paid, draft)
    _fill(chains, goal, order, reach)
    return chains
