"""Ruin and recreate: take a few stretches of jobs out, and put each back where it costs the least.

The stretches come from machines that could take one another's jobs, after Christiaens and Vanden
Berghe's string removals (2020). With setups, a good place for a job is too rare to meet by chance.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.dice import Dice, below, uniform
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import has_room
from jobloom_engine.sequencing.moves import (
    Chains,
    Edit,
    Goal,
    apply_edit,
    best_position,
    machine_cost,
    position_at,
)
from jobloom_engine.shortlists import Shortlists

_MOST_STRETCHES, _LONGEST_STRETCH = 5, 3
_MOST_JOBS = _MOST_STRETCHES * _LONGEST_STRETCH
_MOST_MACHINES = _MOST_STRETCHES + _MOST_JOBS
# A job is tried within this many positions of its old time.
_REACH = 16
# How often a machine is passed over, so that the same jobs can come back in another way.
_BLINK = 0.02


class Rubble(NamedTuple):
    """The jobs that are out, and the queues as they were."""

    job: Ints
    instant: Ints  # when each used to start
    machine: Ints  # those that were touched
    size: Ints
    queue: Ints
    counts: Ints  # of jobs, of machines, and of positions tried


_JOBS, _MACHINES, _TRIED = range(3)


def new_rubble(chains: Chains) -> Rubble:
    job, instant, machine, size = np.zeros((4, _MOST_MACHINES), dtype=np.int64)
    queue = np.empty((_MOST_MACHINES, chains.queues.job.shape[1]), dtype=np.int64)
    return Rubble(job, instant, machine, size, queue, np.zeros(3, dtype=np.int64))


@kernel
def _edit(chains: Chains, goal: Goal, rubble: Rubble, edit: Edit) -> float:
    """Apply an edit so that it can be undone, and return the change in cost."""
    machine, slot = edit.machine, 0
    while slot < rubble.counts[_MACHINES] and rubble.machine[slot] != machine:
        slot += 1
    if slot == rubble.counts[_MACHINES]:
        rubble.counts[_MACHINES] += 1
        rubble.machine[slot], rubble.size[slot] = machine, chains.queues.size[machine]
        for position in range(rubble.size[slot]):
            rubble.queue[slot, position] = chains.queues.job[machine, position]
    before = machine_cost(chains, goal, machine)
    apply_edit(chains, goal, edit)
    return machine_cost(chains, goal, machine) - before


@inline
def _ruin(
    chains: Chains, goal: Goal, rubble: Rubble, lists: Shortlists, job: int, dice: Dice
) -> float:
    queues, delta = chains.queues, 0.0
    machine, position = queues.machine[job], queues.position[job]
    instant = chains.free[machine, position]
    for _ in range(2 + below(dice, _MOST_STRETCHES - 1)):
        count = min(1 + below(dice, _LONGEST_STRETCH), queues.size[machine])
        first = max(0, min(position - below(dice, count), queues.size[machine] - count))
        for position in range(first, first + count):
            out = rubble.counts[_JOBS]
            rubble.job[out], rubble.instant[out] = queues.job[machine, position], instant
            rubble.counts[_JOBS] += 1
        delta += _edit(chains, goal, rubble, Edit(machine, first, first + count, 0, 0))
        job = rubble.job[below(dice, rubble.counts[_JOBS])]
        machine = lists.machine[job, int(uniform(dice) ** 2 * lists.size[job])]
        position = position_at(chains, machine, instant) + below(dice, 5) - 2
        if chains.rigid and goal.work:
            position = below(dice, queues.size[machine])
    return delta


@inline
def _best_place(
    chains: Chains,
    goal: Goal,
    rubble: Rubble,
    lists: Shortlists,
    out: int,
    cutoff: float,
    dice: Dice,
) -> Edit:
    job, best = rubble.job[out], Edit(-1, 0, 0, 0, 1)
    for place in range(lists.size[job]):
        machine = lists.machine[job, place]
        if goal.work * lists.cost[job, place] >= cutoff:
            break
        if has_room(chains.queues, machine, 1) and uniform(dice) >= _BLINK:
            middle = position_at(chains, machine, rubble.instant[out])
            last = min(middle + _REACH, chains.queues.size[machine])
            first = max(0, min(middle - _REACH, last - 2 * _REACH))
            delta, position = best_position(chains, goal, job, machine, first, last, cutoff)
            rubble.counts[_TRIED] += 2 + last - first
            if delta < cutoff:
                cutoff, best = delta, Edit(machine, position, position, 0, 1)
    return best


@inline
def _undo(chains: Chains, goal: Goal, rubble: Rubble) -> None:
    for slot in range(rubble.counts[_MACHINES]):
        machine, size = rubble.machine[slot], rubble.size[slot]
        for position in range(size):
            chains.draft[0, position] = rubble.queue[slot, position]
        apply_edit(chains, goal, Edit(machine, 0, chains.queues.size[machine], 0, size))


@kernel
def rebuild(
    chains: Chains,
    goal: Goal,
    rubble: Rubble,
    lists: Shortlists,
    job: int,
    allowed: float,
    dice: Dice,
) -> tuple[float, int]:
    """Rebuild around the job, or change nothing if that would cost `allowed` or more.

    Returns the change in cost, and the positions tried.
    """
    rubble.counts[_JOBS] = rubble.counts[_MACHINES] = rubble.counts[_TRIED] = 0
    delta = _ruin(chains, goal, rubble, lists, job, dice)
    for left in range(rubble.counts[_JOBS], 0, -1):
        out = below(dice, left)
        edit = _best_place(chains, goal, rubble, lists, out, allowed - delta, dice)
        if edit.machine < 0:
            _undo(chains, goal, rubble)
            return 0.0, rubble.counts[_TRIED]
        delta += _edit(chains, goal, rubble, edit)
        rubble.job[out], rubble.instant[out] = rubble.job[left - 1], rubble.instant[left - 1]
    return delta, rubble.counts[_TRIED]
