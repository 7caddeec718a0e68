"""Machine loads against a target, with the exact cost of a jump or a swap in O(1).

The cost is Σ priceᵢ·loadᵢ + Σ penaltyᵢ·max(0, loadᵢ − capacityᵢ), plus any tolls.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.dice import Dice, below
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import Queues, Tolls, new_queues, seat, toll
from jobloom_engine.run import Run

LEAST_PENALTY = 1e-3
# When a job is first placed, a tick past the target counts as this many at the mean price.
_OVERFLOW = 2.0


class Loads(NamedTuple):
    """An assignment under search."""

    instance: Instance
    queues: Queues
    tolls: Tolls
    price: Floats
    penalty: Floats
    length: Ints  # [machine, position]: the queue's durations, side by side for the cache
    excess: Ints  # by machine: load less capacity
    capacity: Ints


@inline
def _strain(loads: Loads, machine: int, change: int) -> float:
    """What it costs to change a machine's load."""
    excess = loads.excess[machine]
    overload = max(excess + change, 0) - max(excess, 0)
    return float(loads.price[machine] * change + loads.penalty[machine] * overload)


@inline
def _detour(loads: Loads, job: int, source: int, target: int) -> float:
    """A toll is in makespan, and a tick of that is worth a tick on every machine."""
    return (toll(loads.tolls, job, target) - toll(loads.tolls, job, source)) * len(loads.price)


@inline
def move_delta(loads: Loads, job: int, target: int, other: int) -> float:
    """The change in cost if the job goes to `target`, and `other` (or -1) comes back."""
    duration, source = loads.instance.duration, loads.queues.machine[job]
    out, into = -duration[job, source], duration[job, target]
    delta = _detour(loads, job, source, target)
    if other >= 0:
        out += duration[other, source]
        into -= loads.length[target, loads.queues.position[other]]
        delta += _detour(loads, other, target, source)
    return delta + _strain(loads, source, out) + _strain(loads, target, into)


@inline
def _add(loads: Loads, job: int, machine: int) -> None:
    position = loads.queues.size[machine]
    loads.queues.size[machine] += 1
    seat(loads.queues, job, machine, position)
    loads.length[machine, position] = loads.instance.duration[job, machine]
    loads.excess[machine] += loads.length[machine, position]


@inline
def _remove(loads: Loads, job: int) -> None:
    queues = loads.queues
    machine, position = queues.machine[job], queues.position[job]
    loads.excess[machine] -= loads.length[machine, position]
    queues.size[machine] -= 1
    last = queues.size[machine]
    seat(queues, queues.job[machine, last], machine, position)
    loads.length[machine, position] = loads.length[machine, last]


@inline
def apply_move(loads: Loads, job: int, target: int, other: int) -> None:
    source = loads.queues.machine[job]
    _remove(loads, job)
    if other >= 0:
        _remove(loads, other)
        _add(loads, other, source)
    _add(loads, job, target)


@kernel
def aim(loads: Loads, target: int) -> None:
    for machine in range(len(loads.capacity)):
        capacity = max(0, target - loads.instance.ready[machine])
        loads.excess[machine] += loads.capacity[machine] - capacity
        loads.capacity[machine] = capacity


@kernel
def _fill(loads: Loads, missing: Ints, target: int, dice: Dice) -> None:
    """Measure the queues, then give each missing job the seat where it costs the least."""
    queues, instance, machines = loads.queues, loads.instance, len(loads.price)
    for machine in range(machines):
        for position in range(queues.size[machine]):
            duration = instance.duration[queues.job[machine, position], machine]
            loads.length[machine, position] = duration
            loads.excess[machine] += duration
    for job in missing:
        best, least = -1, np.inf
        machine = below(dice, machines)
        for _ in range(machines):
            duration = instance.duration[job, machine]
            if duration > 0 and loads.price[machine] * duration <= least:
                excess = loads.excess[machine] + duration
                late = max(0, instance.ready[machine] - target)
                cost = loads.price[machine] * duration + toll(loads.tolls, job, machine) * machines
                cost += _OVERFLOW * max(excess + late, 0)
                if cost < least or (cost == least and excess < loads.excess[best] + duration):
                    best, least = machine, cost
            machine = machine + 1 if machine + 1 < machines else 0
        _add(loads, job, best)


def new_loads(run: Run, machine: Ints, price: Floats, dice: Dice) -> Loads:
    """Take up an assignment. Jobs at -1 are placed greedily, the longest first."""
    problem = run.problem
    queues = new_queues(problem.machines, machine, machine)
    excess, capacity = np.zeros((2, problem.machines), dtype=np.int64)
    length = np.empty_like(queues.job)
    penalty = price.clip(LEAST_PENALTY)
    loads = Loads(problem.instance, queues, run.tolls, price, penalty, length, excess, capacity)
    aim(loads, run.bound)
    missing = np.flatnonzero(machine < 0)
    if len(missing) > 1:
        missing = missing[np.argsort(-problem.shortest[missing], kind="stable")]
    _fill(loads, missing, run.bound, dice)
    return loads
