"""Sequences, and the exact cost of replacing a stretch of one.

Every move is one or two such replacements. A new sequence is timed from its first changed position
only, and the timing stops as soon as it falls back in step with the old one or is sure to lose.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.objective import Objective
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Queues, Tolls, new_queues, seat, toll
from jobloom_engine.timing import run_after


class Goal(NamedTuple):
    """What a search minimises, as a blend; each objective is one setting."""

    completion: float = 0.0  # times each job's weighted end
    tardiness: float = 0.0  # times each job's weighted lateness
    work: float = 0.0  # times each job's time on its machine, at that machine's price
    overrun: float = 0.0  # times how far each machine's last end lies beyond the target
    target: int = NEVER


def pure_goal(problem: Problem) -> Goal:
    """The objective and nothing else; for the makespan, a machine's last end."""
    if problem.objective is Objective.MAKESPAN:
        return Goal(overrun=1.0, target=0)
    tardiness = problem.objective is Objective.WEIGHTED_TARDINESS
    return Goal(completion=float(not tardiness), tardiness=float(tardiness))


def tie_weight(problem: Problem) -> float:
    """A weight for completion at which all of it is worth less than a step of the value."""
    queue = 4 * problem.shortest.sum(dtype=float) / problem.machines + problem.shortest.max()
    return float(problem.value_step / (queue * max(problem.weights.sum(dtype=float), 1.0)))


class Chains(NamedTuple):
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
def job_cost(rules: Rules, goal: Goal, job: int, end: int) -> float:
    late = max(0, end - rules.due[job])
    return float(rules.instance.weight[job] * (goal.completion * end + goal.tardiness * late))


@inline
def _finish_cost(goal: Goal, end: int, size: int) -> float:
    return goal.overrun * max(0, end - goal.target) if size > 0 else 0.0


@inline
def position_at(chains: Chains, machine: int, instant: int) -> int:
    """The first position whose job starts at or after the instant."""
    low, span = 0, chains.queues.size[machine]
    while span > 0:
        half = span >> 1
        low += (span - half) * (chains.free[machine, low + half] < instant)
        span = half
    return low


@inline
def machine_cost(chains: Chains, goal: Goal, machine: int) -> float:
    size = chains.queues.size[machine]
    return float(chains.paid[machine, size] + _finish_cost(goal, chains.free[machine, size], size))


@inline
def _append(
    chains: Chains, goal: Goal, job: int, machine: int, free: int, previous: int
) -> tuple[int, float]:
    """The end and the cost of a job behind `previous`, which ends at `free`."""
    rules = chains.rules
    setup, _, end = run_after(rules, job, machine, free, previous)
    work = goal.work * chains.price[machine] * (setup + rules.instance.duration[job, machine])
    return end, job_cost(rules, goal, job, end) + work + toll(chains.tolls, job, machine)


@inline
def edit_delta(chains: Chains, goal: Goal, edit: Edit, cutoff: float) -> float:
    """The change in cost; or, once that is known to reach `cutoff`, some number that does."""
    instance, queues, machine = chains.rules.instance, chains.queues, edit.machine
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
        if chains.rigid and goal.completion == goal.tardiness == 0.0:
            free += chains.free[machine, size] - before
            break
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
def best_position(
    chains: Chains, goal: Goal, job: int, machine: int, first: int, last: int, cutoff: float
) -> tuple[float, int]:
    """The least cost of inserting a job, if below `cutoff`, at a position from first to last."""
    chains.draft[0, 0], best = job, last
    for position in range(last, first - 1, -1):
        delta = edit_delta(chains, goal, Edit(machine, position, position, 0, 1), cutoff)
        if delta < cutoff:
            cutoff, best = delta, position
    return cutoff, best


@kernel
def insert(chains: Chains, goal: Goal, missing: Ints, reach: int) -> None:
    """Put each job in turn where it adds the least, and of equals where it ends first."""
    duration = chains.rules.instance.duration
    for job in missing:
        best, least, best_end = Edit(0, 0, 0, 0, 1), np.inf, NEVER
        for machine in range(len(chains.price)):
            if duration[job, machine] > 0:
                cutoff = np.nextafter(least, np.inf)
                last = chains.queues.size[machine]
                first = max(0, last - reach)
                delta, position = best_position(chains, goal, job, machine, first, last, cutoff)
                end = chains.free[machine, position] + duration[job, machine]
                if delta < least or (delta == least and end < best_end):
                    best, least, best_end = Edit(machine, position, position, 0, 1), delta, end
        apply_edit(chains, goal, best)


@kernel
def _time_all(chains: Chains, goal: Goal) -> None:
    for machine in range(len(chains.price)):
        retime(chains, goal, machine, 0)


def new_chains(
    problem: Problem, tolls: Tolls, price: Floats, goal: Goal, machine: Ints, rank: Ints
) -> Chains:
    """Take up sequences, leaving out the jobs at -1."""
    queues = new_queues(problem.machines, machine, rank)
    shape = (problem.machines, queues.job.shape[1] + 1)
    free, paid = np.empty(shape, dtype=np.int64), np.empty(shape)
    free[:, 0], paid[:, 0] = problem.ready, 0.0
    draft = np.empty((2, shape[1]), dtype=np.int64)
    rigid = not problem.features & {"release dates", "downtime"}
    chains = Chains(problem.rules, queues, tolls, price, free, paid, rigid, draft)
    _time_all(chains, goal)
    return chains
