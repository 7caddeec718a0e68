"""When a job starts and ends, given what its machine did before.

A setup is work: it stops for downtime, and may be done before the job is released or its
predecessors are done.
"""

import numpy as np

from jobloom_engine.arrays import NEVER, Instance, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.precedence import Graph, arrival, running_order
from jobloom_engine.problem import Problem
from jobloom_engine.schedule import Schedule

_START, _END, _PAUSED = range(3)


@inline
def _next_pause(instance: Instance, machine: int, instant: int) -> int:
    """The machine's first pause that ends after the instant."""
    low, high = instance.first_pause[machine], instance.first_pause[machine + 1]
    while low < high:
        middle = (low + high) >> 1
        if instance.pause[middle, _END] <= instant:
            low = middle + 1
        else:
            high = middle
    return int(low)


@inline
def _worked(instance: Instance, machine: int, instant: int) -> int:
    """The machine's working time from 0 to the instant."""
    index = _next_pause(instance, machine, instant)
    if index < instance.first_pause[machine + 1]:
        instant = min(instant, instance.pause[index, _START])
    past = index > instance.first_pause[machine]
    return int(instant - instance.pause[index - 1, _PAUSED]) if past else instant


@kernel
def working_time(instance: Instance, machine: int, since: int, until: int) -> int:
    """How many ticks the machine can work between two instants."""
    return max(0, _worked(instance, machine, until) - _worked(instance, machine, since))


@kernel
def _after_pauses(instance: Instance, machine: int, since: int, work: int) -> int:
    worked = _worked(instance, machine, since) + work
    first = low = instance.first_pause[machine]
    high = instance.first_pause[machine + 1]
    while low < high:
        middle = (low + high) >> 1
        if instance.pause[middle, _END] - instance.pause[middle, _PAUSED] < worked:
            low = middle + 1
        else:
            high = middle
    return int(worked + instance.pause[low - 1, _PAUSED]) if low > first else worked


@inline
def after_work(instance: Instance, machine: int, since: int, work: int) -> int:
    """The first instant by which the machine has worked so many ticks."""
    if len(instance.pause) == 0 or work == 0:
        return since + work
    return _after_pauses(instance, machine, since, work)


@kernel
def _fit(
    instance: Instance, machine: int, start: int, duration: int, resumable: bool
) -> tuple[int, int]:
    """Put off a start until the machine works, and until the job fits unless it may pause."""
    needed = 1 if resumable else duration
    for index in range(_next_pause(instance, machine, start), instance.first_pause[machine + 1]):
        if start + needed <= instance.pause[index, _START]:
            break
        start = instance.pause[index, _END]
    return start, _after_pauses(
        instance, machine, start, duration
    ) if resumable else start + duration


@kernel
def latest_start(instance: Instance, machine: int, until: int, work: int, resumable: bool) -> int:
    """The last instant from which the work can be done by `until`. It may be negative."""
    following = _next_pause(instance, machine, until)
    if following < instance.first_pause[machine + 1]:
        until = min(until, instance.pause[following, _START])
    for index in range(following - 1, instance.first_pause[machine] - 1, -1):
        stretch = until - instance.pause[index, _END]
        if stretch >= work:
            break
        until, work = instance.pause[index, _START], work - stretch * resumable
    return until - work


@inline
def run_from(rules: Rules, job: int, machine: int, free: int) -> tuple[int, int]:
    """The job's earliest start and end on a machine that is set up for it at `free`."""
    instance = rules.instance
    start, duration = max(free, instance.release[job]), instance.duration[job, machine]
    if len(instance.pause) == 0:
        return start, start + duration
    return _fit(instance, machine, start, duration, rules.resumable[job])


@inline
def setup_time(rules: Rules, machine: int, previous: int, job: int) -> int:
    """The work between `previous` (-1 for the machine's last job before the plan) and the job."""
    after = rules.family[job]
    if after < 0:
        return 0
    before = rules.family[previous] if previous >= 0 else rules.last_family[machine]
    tables = rules.setups
    if before >= 0 and tables.width[machine] > 0:
        row, column = tables.place[machine, before], tables.place[machine, after]
        if row >= 0 and column >= 0:
            return int(tables.times[tables.first[machine] + row * tables.width[machine] + column])
    return int(tables.changeover[machine]) if before >= 0 and before != after else 0


@inline
def run_after(
    rules: Rules, job: int, machine: int, free: int, previous: int
) -> tuple[int, int, int]:
    """The job's setup, start and end behind `previous`, which ends at `free`."""
    return run_step(rules, job, machine, free, previous, 0)


@inline
def run_step(
    rules: Rules, job: int, machine: int, free: int, previous: int, arrives: int
) -> tuple[int, int, int]:
    """The same for a job whose predecessors are done at `arrives`."""
    setup = setup_time(rules, machine, previous, job)
    set_up = after_work(rules.instance, machine, free, setup)
    start, end = run_from(rules, job, machine, max(set_up, arrives))
    return setup, start, end


@kernel
def _time(rules: Rules, order: Ints, machine: Ints, times: Ints) -> None:
    previous = -1
    for job in order:
        here = machine[job]
        if previous >= 0 and machine[previous] != here:
            previous = -1
        free = times[2, previous] if previous >= 0 else rules.instance.ready[here]
        times[0, job], times[1, job], times[2, job] = run_after(rules, job, here, free, previous)
        previous = job


@kernel
def _time_steps(
    rules: Rules, graph: Graph, order: Ints, machine: Ints, last: Ints, times: Ints
) -> None:
    end = times[2]
    for job in order:
        here, arrives = machine[job], arrival(graph, end, job)
        free = end[last[here]] if last[here] >= 0 else rules.instance.ready[here]
        times[0, job], times[1, job], end[job] = run_step(
            rules, job, here, free, last[here], arrives
        )
        last[here] = job


def _ratio_order(problem: Problem, machine: Ints) -> Ints:
    """By machine, then by falling weight over duration, exactly: the searches' proofs rest on it.

    Division rounds monotonically, so floats can only tie two ratios that differ. Those differ by at
    least 1/(p·p′), which is within rounding only if w·p′ reaches 2⁵². Where they tie, w·p′ − w′·p
    is below 2⁵⁵, so it comes out right even if the products wrap around.
    """
    weight, duration = problem.weights, problem.durations[np.arange(problem.jobs), machine]
    ratio = weight / duration
    order = np.lexsort((duration, -ratio, machine))
    if int(weight.max(initial=0)) * int(duration.max(initial=0)) < 2**52:
        return order
    first, second = order[:-1], order[1:]
    lead = weight[first] * duration[second] - weight[second] * duration[first]
    if not ((ratio[first] == ratio[second]) & (lead < 0)).any():
        return order
    jobs = zip(machine.tolist(), weight.tolist(), duration.tolist(), strict=True)
    keys = [(host, -(worth << 106) // length) for host, worth, length in jobs]  # p·p′ < 2¹⁰⁶
    return np.array(sorted(order.tolist(), key=keys.__getitem__))


def timetable(problem: Problem, machine: Ints, rank: Ints | None = None) -> Schedule:
    """Start each job as early as it can, in order of `rank` on its machine.

    With no rank, the order is weighted-shortest-first, which is optimal for a plain problem. Where
    ranks and arcs conflict, the arcs prevail.
    """
    machine = machine.astype(np.int64)
    if problem.is_routed:
        rank = problem.graph.topological.argsort() if rank is None else rank
        order, last = running_order(problem.graph, machine, rank), np.full(problem.machines, -1)
        setup, start, end = times = np.empty((3, problem.jobs), dtype=np.int64)
        _time_steps(problem.rules, problem.graph, order, machine, last, times)
        return Schedule(machine, start, end, setup)
    order = _ratio_order(problem, machine) if rank is None else np.lexsort((rank, machine))
    blank = np.zeros(problem.jobs, dtype=np.int64)
    return retimed(problem, Schedule(machine, blank, blank), machine, order)


def retimed(problem: Problem, schedule: Schedule, machine: Ints, order: Ints) -> Schedule:
    """Time the whole queues in `order` anew; other jobs keep their times."""
    setup = np.zeros_like(machine) if schedule.setup is None else schedule.setup
    setup, start, end = times = np.array([setup, schedule.start, schedule.end])
    _time(problem.rules, order, machine, times)
    return Schedule(machine, start, end, setup)


@inline
def _earliest_end(rules: Rules, job: int, arrives: int) -> int:
    instance, end = rules.instance, NEVER
    for machine, ready in enumerate(instance.ready):
        duration = instance.duration[job, machine]
        if duration > 0 and ready + duration < end:
            end = min(end, run_from(rules, job, machine, max(ready, arrives))[1])
    return end


@kernel
def _earliest(rules: Rules, ends: Ints) -> None:
    for job in range(len(ends)):
        ends[job] = _earliest_end(rules, job, 0)


@kernel
def _earliest_steps(rules: Rules, graph: Graph, ends: Ints) -> None:
    for job in graph.topological:
        ends[job] = _earliest_end(rules, job, arrival(graph, ends, job))


def earliest_ends(problem: Problem) -> Ints:
    """When each job would end if none had to wait for a machine, or needed a setup."""
    ends = np.empty(problem.jobs, dtype=np.int64)
    if problem.is_routed:
        _earliest_steps(problem.rules, problem.graph, ends)
    else:
        _earliest(problem.rules, ends)
    return ends


@kernel
def _capacities(instance: Instance, deadline: int, capacity: Ints) -> None:
    for machine, ready in enumerate(instance.ready):
        capacity[machine] = working_time(instance, machine, ready, deadline)


def capacities(instance: Instance, deadline: int) -> Ints:
    """Each machine's working time up to the deadline."""
    capacity = np.empty_like(instance.ready)
    _capacities(instance, deadline, capacity)
    return capacity
