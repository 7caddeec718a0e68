"""First plans: jobs are taken in order of priority, and each goes into the best gap that holds it.

With the longest remaining path as the priority, this is HEFT (Topcuoglu, Hariri and Wu 2002). It
costs O(pairs) for a bounded look back along each queue, and has no guarantee.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.objective import Objective
from jobloom_engine.precedence import Graph, arrival, running_order
from jobloom_engine.problem import Problem
from jobloom_engine.timing import after_work, run_step, setup_time

# A gap is sought among this many of a queue's last jobs.
_LOOK_BACK = 200


class _Draft(NamedTuple):
    machine: Ints
    before: Ints  # on its machine, or -1
    last: Ints  # by machine
    start: Ints
    end: Ints


@inline
def _first_gap(
    rules: Rules, draft: _Draft, job: int, machine: int, arrives: int, look_back: int
) -> tuple[int, int, int, int]:
    """The job's work with its setup, its start and end, and the job that it would come ahead of."""
    instance, later, earlier = rules.instance, -1, draft.last[machine]
    duration, found = instance.duration[job, machine], (0, 0, 0, -1)
    for _ in range(look_back + 1):
        free = draft.end[earlier] if earlier >= 0 else instance.ready[machine]
        if later < 0 or max(free, arrives) + duration <= draft.start[later]:
            setup, start, end = run_step(rules, job, machine, free, earlier, arrives)
            change = 0 if later < 0 else setup_time(rules, machine, job, later)
            if later < 0 or after_work(instance, machine, end, change) <= draft.start[later]:
                found = (setup + change + duration, start, end, later)
        if earlier < 0 or draft.start[earlier] < arrives + duration:
            break
        later, earlier = earlier, draft.before[earlier]
    return found


@kernel
def _fill(rules: Rules, graph: Graph, draft: _Draft, sequence: Ints, thrift: float) -> None:
    for job in sequence:
        arrives, given, least, later = (
            arrival(graph, draft.end, job),
            draft.machine[job],
            np.inf,
            -1,
        )
        for machine in range(len(draft.last)) if given < 0 else range(given, given + 1):
            duration = rules.instance.duration[job, machine]
            if duration > 0 and arrives + (1 + thrift) * duration < least:
                look_back = _LOOK_BACK if given < 0 else 0
                work, start, end, ahead_of = _first_gap(
                    rules, draft, job, machine, arrives, look_back
                )
                if end + thrift * work < least:
                    least, later = end + thrift * work, ahead_of
                    draft.machine[job], draft.start[job], draft.end[job] = machine, start, end
        if later < 0:
            draft.before[job], draft.last[draft.machine[job]] = draft.last[draft.machine[job]], job
        else:
            draft.before[job], draft.before[later] = draft.before[later], job


@kernel
def _hasten(graph: Graph, rank: Ints) -> None:
    """Lower each job's rank to the least among all that follow it."""
    for job in graph.topological[::-1]:
        for arc in range(graph.successors.first[job], graph.successors.first[job + 1]):
            rank[job] = min(rank[job], rank[graph.successors.job[arc]])


def _sequence(graph: Graph, wanted: Ints) -> Ints:
    """The jobs in the order wanted, but for predecessors, which come when they are first needed."""
    rank = wanted.argsort()
    _hasten(graph, rank)
    return graph.topological[np.argsort(rank[graph.topological], kind="stable")]


def fill(
    problem: Problem, machine: Ints, rank: Ints | Floats, thrift: float = 1.0
) -> tuple[Ints, Ints]:
    """Machines and ranks for all jobs. Those at -1 come last, in order of rank, unless needed.

    The others keep their machines and their order. A place is judged by the job's end there, plus
    `thrift` times the machine's time that it takes.
    """
    graph, missing = problem.graph, machine < 0
    wanted = np.lexsort((rank, missing))
    sequence, placed = _sequence(graph, wanted), wanted[: problem.jobs - missing.sum()]
    if (sequence[~missing[sequence]] != placed).any():  # such ranks hold only within each queue
        alone = np.where(missing, problem.machines + missing.cumsum(), machine)
        merged = running_order(graph, alone, wanted.argsort())
        wanted[: len(placed)] = merged[~missing[merged]]
        sequence = _sequence(graph, wanted)
    before, start, end = np.zeros((3, problem.jobs), dtype=np.int64)
    draft = _Draft(machine.copy(), before, np.full(problem.machines, -1), start, end)
    _fill(problem.rules, graph, draft, sequence, thrift)
    return draft.machine, start


@kernel
def _add_following(graph: Graph, left: Floats) -> None:
    for job in graph.topological[::-1]:
        longest = 0.0
        for arc in range(graph.successors.first[job], graph.successors.first[job + 1]):
            longest = max(longest, left[graph.successors.job[arc]])
        left[job] += graph.wait[job] + longest


def priorities(problem: Problem, rng: np.random.Generator, noise: float = 0.0) -> Floats:
    """By job, lowest first: the longest path ahead, or whole orders by ratio or modified due date.

    `noise` is the spread of a random factor on each order's work.
    """
    graph = problem.graph
    factor = np.exp(noise * rng.standard_normal(len(graph.last_step)))
    work: Floats = factor[graph.order_of] * problem.shortest
    if problem.objective is Objective.MAKESPAN:
        _add_following(graph, work)
        return -work
    work, weight = np.bincount(graph.order_of, work).astype(float), problem.order_weights + 1e-9
    if problem.objective is Objective.WEIGHTED_TARDINESS:
        work = np.maximum(work, np.minimum(problem.order_due, NEVER) * factor)
    return np.asarray((work / weight + problem.release[graph.last_step])[graph.order_of])
