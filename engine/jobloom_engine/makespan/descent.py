"""Iterative improvement for the makespan, by jumps and swaps (Vredeveld 2002, section 4.2).

A move takes a job off a critical machine and leaves both machines below the makespan, so either the
makespan or the number of critical machines falls. On unrelated machines a local optimum has no
constant guarantee (theorems 4.14 to 4.17). One move costs O(n²/m).
"""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.loads import Loads, move, new_loads
from jobloom_engine.queues import has_room
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.search.prng import new_prng

_EVALS_PER_MS = 300_000


@inline
def _end(loads: Loads, machine: int) -> int:
    return int(loads.instance.ready[machine] + loads.capacity[machine] + loads.excess[machine])


@inline
def _improve(loads: Loads, job: int, makespan: int) -> bool:
    """Make the job's best move, judged by the later of the two machines' ends."""
    queues, duration, source = loads.queues, loads.instance.duration, loads.queues.machine[job]
    best, best_target, best_other = makespan, -1, -1
    without = makespan - duration[job, source]
    for target in range(len(queues.size)):
        if target == source or duration[job, target] == 0:
            continue
        grown = _end(loads, target) + duration[job, target]
        if max(grown, without) < best and has_room(queues, target, 1):
            best, best_target, best_other = max(grown, without), target, -1
        for position in range(queues.size[target]):
            other = queues.job[target, position]
            later = max(grown - loads.length[target, position], without + duration[other, source])
            if later < best and duration[other, source] > 0 and has_room(queues, target, 1):
                best, best_target, best_other = later, target, other
    if best_target >= 0:
        move(loads, job, best_target)
    if best_other >= 0:
        move(loads, best_other, source)
    return best_target >= 0


@kernel
def _descend(loads: Loads, evals: int) -> int:
    """Returns the evaluations left at a local optimum, or 0."""
    queues, moved = loads.queues, True
    while moved and evals > 0:
        makespan, moved = 0, False
        for machine, size in enumerate(queues.size):
            makespan = max(makespan, _end(loads, machine) if size > 0 else 0)
        for job, machine in enumerate(queues.machine):
            if _end(loads, machine) == makespan:
                moved |= _improve(loads, job, makespan)
                evals -= len(queues.machine) + len(queues.size)
    return 0 if moved else max(evals, 1)


def descend(run: Run, machine: Ints) -> Strand:
    """Offer the local optimum reached from an assignment."""
    loads = new_loads(run, machine, np.ones(run.problem.machines), new_prng(run.rng))
    left = 0
    while not left:
        left = _descend(loads, int(SLICE * _EVALS_PER_MS))
        run.offer(loads.queues.machine)
        yield SLICE - left / _EVALS_PER_MS + 0.1
