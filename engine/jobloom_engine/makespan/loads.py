"""Machine loads against a target, with the exact cost of moving a job in O(1).

The cost is Σ priceᵢ·loadᵢ + Σ penaltyᵢ·max(0, loadᵢ − capacityᵢ), plus any tolls.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import Queues, Tolls, new_queues, put, toll
from jobloom_engine.run import Run
from jobloom_engine.search.prng import Prng, below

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
def overload_cost(loads: Loads, machine: int, pending: int, change: int) -> float:
    """The penalty for changing a machine's load, on top of a change that is already pending."""
    excess = loads.excess[machine] + pending
    return float(loads.penalty[machine] * (max(excess + change, 0) - max(excess, 0)))


@inline
def charge(loads: Loads, job: int, machine: int, length: int) -> float:
    """What the job pays there. A toll is in makespan, which is worth a tick on every machine."""
    return float(loads.price[machine] * length + toll(loads.tolls, job, machine) * len(loads.price))


@inline
def add(loads: Loads, job: int, machine: int) -> None:
    position = loads.queues.size[machine]
    loads.queues.size[machine] += 1
    put(loads.queues, job, machine, position)
    loads.length[machine, position] = loads.instance.duration[job, machine]
    loads.excess[machine] += loads.length[machine, position]


@inline
def remove(loads: Loads, job: int) -> None:
    queues = loads.queues
    machine, position = queues.machine[job], queues.position[job]
    loads.excess[machine] -= loads.length[machine, position]
    queues.size[machine] -= 1
    last = queues.size[machine]
    put(queues, queues.job[machine, last], machine, position)
    loads.length[machine, position] = loads.length[machine, last]


@inline
def move(loads: Loads, job: int, target: int) -> None:
    remove(loads, job)
    add(loads, job, target)


@kernel
def aim(loads: Loads, target: int) -> None:
    for machine in range(len(loads.capacity)):
        capacity = max(0, target - loads.instance.ready[machine])
        loads.excess[machine] += loads.capacity[machine] - capacity
        loads.capacity[machine] = capacity


@kernel
def _fill(loads: Loads, missing: Ints, target: int, prng: Prng) -> None:
    """Measure the queues, then give each missing job the place where it costs the least."""
    queues, instance, machines = loads.queues, loads.instance, len(loads.price)
    for machine in range(machines):
        for position in range(queues.size[machine]):
            duration = instance.duration[queues.job[machine, position], machine]
            loads.length[machine, position] = duration
            loads.excess[machine] += duration
    for job in missing:
        best, least = -1, np.inf
        machine = below(prng, machines)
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
        add(loads, job, best)


def new_loads(run: Run, machine: Ints, price: Floats, prng: Prng) -> Loads:
    """Take up an assignment. Jobs at -1 are placed greedily, the longest first."""
    problem = run.problem
    queues = new_queues(problem.machines, machine, machine)
    excess, capacity = np.zeros((2, problem.machines), dtype=np.int64)
    length = np.empty_like(queues.job)
    penalty = np.ones_like(price)
    loads = Loads(problem.instance, queues, run.tolls, price, penalty, length, excess, capacity)
    aim(loads, run.bound)
    missing = np.flatnonzero(machine < 0)
    if len(missing) > 1:
        missing = missing[np.argsort(-problem.shortest[missing], kind="stable")]
    _fill(loads, missing, run.bound, prng)
    return loads
