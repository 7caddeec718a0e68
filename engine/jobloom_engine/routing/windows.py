"""Narrows the window in which each job can run on each machine, if all is to end by a deadline.

A machine whose window closes is ruled out for the job, and a job with no machine left refutes the
deadline. Every rule raises heads. Run on the shop's mirror image, in which time goes back from the
deadline, it raises tails. Setups are left out, and all is in whole numbers.

A pass costs O(pairs + arcs), and O(k²) for each machine of k jobs on which a window has changed.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine import downtime as pauses
from jobloom_engine.arrays import NEVER, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.precedence import Lists
from jobloom_engine.problem import Problem
from jobloom_engine.routing.reach import Reach, pair_jobs
from jobloom_engine.timing import after_work, run_from, working_time

# A machine that could run more jobs than this is not sequenced, as nothing could stop that in time.
_LONGEST_QUEUE = 1000
# The effort of timing a pair, where that of comparing two jobs is 1.
_TIMING_EFFORT = 4

REFUTED, SETTLED, UNFINISHED = range(3)


class _Side(NamedTuple):
    """The shop, or its mirror image."""

    rules: Rules
    order: Ints  # topological
    before: Lists
    lag: Ints  # by place in `before`
    queue: Ints  # the pairs by machine, and within it nearly by rising head


class Windows(NamedTuple):
    sides: tuple[_Side, _Side]
    deadline: int
    first_pair: Ints  # by job
    first_queued: Ints  # by machine
    job: Ints  # by pair
    machine: Ints  # by pair
    head: Ints  # [side, pair]; NEVER on both sides once the pair is ruled out
    end: Ints  # [side, job]: the earliest
    choices: Ints  # by job: how many machines are left
    is_stale: Ints  # by machine: whether it has to be sequenced again
    task: Ints  # scratch, by [place in a queue, the names below]
    effort: Ints  # of one element


_PAIR, _EARLY, _LATE, _LENGTH, _IS_BOUND, _RAISED = range(6)


def _mirrored(problem: Problem, deadline: int) -> Rules:
    instance = problem.instance._replace(release=np.zeros_like(problem.release))
    if len(instance.pause):
        past = [rows[rows[:, 0] < deadline] for rows in problem.downtime]
        first, pause = pauses.tabulate([(deadline - rows[::-1, ::-1]).clip(0) for rows in past])
        instance = instance._replace(first_pause=first, pause=pause)
    return problem.rules._replace(instance=instance)


def new_windows(problem: Problem, reach: Reach, deadline: int) -> Windows:
    graph, job, machine = problem.graph, pair_jobs(reach), reach.machine
    head = np.array([np.maximum(reach.head[job], problem.ready[machine]), reach.tail[job]])
    ahead, back = (np.lexsort((row, machine)) for row in head)
    waits = graph.wait[graph.predecessors.job], graph.wait.repeat(np.diff(graph.successors.first))
    backwards = graph.topological[::-1].copy()
    return Windows(
        sides=(
            _Side(problem.rules, graph.topological, graph.predecessors, waits[0], ahead),
            _Side(_mirrored(problem, deadline), backwards, graph.successors, waits[1], back),
        ),
        deadline=deadline,
        first_pair=reach.first_pair,
        first_queued=np.searchsorted(machine[ahead], np.arange(problem.machines + 1)),
        job=job,
        machine=machine,
        head=head,
        end=np.zeros((2, problem.jobs), dtype=np.int64),
        choices=np.diff(reach.first_pair),
        is_stale=np.ones(problem.machines, dtype=np.int64),
        task=np.empty((_LONGEST_QUEUE, 6), dtype=np.int64),
        effort=np.zeros(1, dtype=np.int64),
    )


@inline
def raise_head(windows: Windows, side: int, pair: int, head: int) -> None:
    if head > windows.head[side, pair]:
        windows.head[side, pair], windows.is_stale[windows.machine[pair]] = head, 1


@inline
def rule_out(windows: Windows, pair: int) -> None:
    job = windows.job[pair]
    windows.head[0, pair] = windows.head[1, pair] = NEVER
    windows.choices[job] -= 1
    for other in range(windows.first_pair[job], windows.first_pair[job + 1]):
        windows.is_stale[windows.machine[other]] = 1


@inline
def _follow_arcs(windows: Windows, side: int) -> bool:
    """A job starts once its predecessors can be done. Returns whether each still has a machine."""
    rules, order, before, lag, _ = windows.sides[side]
    windows.effort[0] += _TIMING_EFFORT * (len(windows.job) + len(lag))
    for job in order:
        arrives, soonest = 0, NEVER
        for arc in range(before.first[job], before.first[job + 1]):
            arrives = max(arrives, windows.end[side, before.job[arc]] + lag[arc])
        for pair in range(windows.first_pair[job], windows.first_pair[job + 1]):
            if windows.head[side, pair] < NEVER:
                free = max(arrives, windows.head[side, pair])
                start, end = run_from(rules, job, windows.machine[pair], free)
                if end + windows.head[1 - side, pair] > windows.deadline:
                    rule_out(windows, pair)
                else:
                    raise_head(windows, side, pair, start)
                    soonest = min(soonest, end)
        if soonest == NEVER:
            return False
        windows.end[side, job] = soonest
    return True


@inline
def _list_tasks(windows: Windows, side: int, machine: int) -> int:
    """The machine's open pairs by rising head, in its working time, in which nothing pauses."""
    instance, queue = windows.sides[side].rules.instance, windows.sides[side].queue
    first, last = windows.first_queued[machine], windows.first_queued[machine + 1]
    head, task, count = windows.head[side], windows.task, 0
    for sorted_up_to in range(first + 1, last):
        place, pair = sorted_up_to, queue[sorted_up_to]
        while place > first and head[queue[place - 1]] > head[pair]:
            queue[place], place = queue[place - 1], place - 1
        queue[place] = pair
    for pair in queue[first:last]:
        if head[pair] < NEVER:
            early, late = head[pair], windows.deadline - windows.head[1 - side, pair]
            if len(instance.pause):
                early = working_time(instance, machine, 0, early)
                late = working_time(instance, machine, 0, late)
            task[count, _PAIR], task[count, _LATE] = pair, late
            task[count, _EARLY] = task[count, _RAISED] = early
            task[count, _LENGTH] = instance.duration[windows.job[pair], machine]
            task[count, _IS_BOUND] = windows.choices[windows.job[pair]] == 1
            count += 1
    return count


@inline
def _find_edges(task: Ints, count: int, late: int) -> bool:
    """Take the jobs that are bound to the machine and due by `late`. Returns whether they fit.

    Another job that cannot also be done by then ends after them all (Carlier and Pinson 1989).
    """
    work = done = 0
    for each in range(count):
        if task[each, _IS_BOUND] and task[each, _LATE] <= late:
            work += task[each, _LENGTH]
            done = max(done, task[each, _EARLY]) + task[each, _LENGTH]
    busy = 0  # when they are done at best, counting from the heads so far
    for each in range(count):
        from_here = max(busy, task[each, _EARLY] + work)
        if task[each, _IS_BOUND] and task[each, _LATE] <= late:
            busy, work = from_here, work - task[each, _LENGTH]
        elif from_here + task[each, _LENGTH] > late:
            task[each, _RAISED] = max(task[each, _RAISED], done)
    return done <= late


@inline
def _detect_precedences(task: Ints, count: int, later: int) -> None:
    """A job follows all the bound ones that have to start before it can end (Vilím 2004)."""
    end, done = task[later, _EARLY] + task[later, _LENGTH], 0
    for each in range(count):
        if (
            task[each, _IS_BOUND]
            and each != later
            and task[each, _LATE] - task[each, _LENGTH] < end
        ):
            done = max(done, task[each, _EARLY]) + task[each, _LENGTH]
    task[later, _RAISED] = max(task[later, _RAISED], done)


@inline
def _sequence(windows: Windows, side: int, machine: int) -> bool:
    """Raise the heads on a machine. Returns whether the jobs that are bound to it can fit."""
    task, count, bound = windows.task, _list_tasks(windows, side, machine), 0
    for each in range(count):
        bound += task[each, _IS_BOUND]
        if task[each, _IS_BOUND] and not _find_edges(task, count, task[each, _LATE]):
            return False
    windows.effort[0] += count * (2 * _TIMING_EFFORT + 2 * bound + (count if bound else 0))
    for each in range(count if bound else 0):
        _detect_precedences(task, count, each)
        if task[each, _RAISED] > task[each, _EARLY]:
            head = after_work(windows.sides[side].rules.instance, machine, 0, task[each, _RAISED])
            raise_head(windows, side, task[each, _PAIR], head)
    return True


@kernel
def narrow(windows: Windows, effort: int) -> int:
    """Apply the rules until nothing changes, or about so much effort is spent."""
    limit, first = windows.effort[0] + effort, windows.first_queued
    while windows.effort[0] < limit:
        for side in range(2):
            if not _follow_arcs(windows, side):
                return REFUTED
        outcome = SETTLED
        for machine in range(len(windows.is_stale)):
            if windows.is_stale[machine] and windows.effort[0] >= limit + effort:
                return UNFINISHED
            if windows.is_stale[machine]:
                windows.is_stale[machine], outcome = 0, UNFINISHED
                for side in range(
                    2 if first[machine + 1] - first[machine] <= _LONGEST_QUEUE else 0
                ):
                    if not _sequence(windows, side, machine):
                        return REFUTED
        if outcome == SETTLED:
            return SETTLED
    return UNFINISHED
