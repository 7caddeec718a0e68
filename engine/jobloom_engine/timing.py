"""When a job starts and ends, given what its machine did before."""

import numpy as np

from jobloom_engine.arrays import NEVER, Instance, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.schedule import Schedule


@inline
def run_from(instance: Instance, job: int, machine: int, free: int) -> tuple[int, int]:
    """The job's earliest start and end on a machine that is set up for it at `free`."""
    start = max(free, instance.release[job])
    return start, start + instance.duration[job, machine]


@inline
def setup_time(instance: Instance, machine: int, previous: int, job: int) -> int:
    """The work between `previous` (-1 for none) and the job. The model has no setups yet."""
    return 0


@inline
def working_time(instance: Instance, machine: int, since: int, until: int) -> int:
    """How many ticks the machine can work between two instants."""
    return max(0, until - since)


@inline
def after_work(instance: Instance, machine: int, since: int, work: int) -> int:
    """The first instant by which the machine has worked so many ticks."""
    return since + work


@kernel
def _time(instance: Instance, order: Ints, machine: Ints, start: Ints, end: Ints) -> None:
    previous = -1
    for job in order:
        here = machine[job]
        if previous >= 0 and machine[previous] != here:
            previous = -1
        free = end[previous] if previous >= 0 else instance.ready[here]
        free = after_work(instance, here, free, setup_time(instance, here, previous, job))
        start[job], end[job] = run_from(instance, job, here, free)
        previous = job


def timetable(problem: Problem, machine: Ints, rank: Ints | None = None) -> Schedule:
    """Start each job as early as it can, in order of `rank` on its machine.

    With no rank, the order is weighted-shortest-first, which is optimal for a plain problem.
    """
    machine = machine.astype(np.int64)
    if rank is None:
        duration = problem.durations[np.arange(problem.jobs), machine]
        order = np.lexsort((duration, -problem.weights / duration, machine))
    else:
        order = np.lexsort((rank, machine))
    schedule = Schedule(machine, np.empty_like(machine), np.empty_like(machine))
    _time(problem.instance, order, machine, schedule.start, schedule.end)
    return schedule


@kernel
def _earliest(instance: Instance, ends: Ints) -> None:
    for job in range(len(ends)):
        end = NEVER
        for machine in range(len(instance.ready)):
            duration = instance.duration[job, machine]
            if duration > 0 and instance.ready[machine] + duration < end:
                end = min(end, run_from(instance, job, machine, instance.ready[machine])[1])
        ends[job] = end


def earliest_ends(problem: Problem) -> Ints:
    """When each job would end if it had the shop to itself."""
    ends = np.empty(problem.jobs, dtype=np.int64)
    _earliest(problem.instance, ends)
    return ends
