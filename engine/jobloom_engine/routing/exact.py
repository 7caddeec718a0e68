"""An exact method for a handful of steps, under any objective and constraints.

Branch and bound adds jobs in order of their starts, each as early as its machine allows. Of all
optimal schedules, take one that is soonest: its latest end is least, then its next latest, and so
on. No rule here cuts that one off, unless the plan at hand is as good. A branch goes only by its
bound, or because each of its schedules can be changed into one that is cheaper, or as cheap and
sooner. The time is exponential.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, TIME_LIMIT, Floats, Ints, Rules
from jobloom_engine.jit import inline, kernel
from jobloom_engine.objective import Objective
from jobloom_engine.precedence import Graph, arrival
from jobloom_engine.routing.reach import Reach, pair_jobs
from jobloom_engine.run import ROUNDING, SLICE, Run, Strand
from jobloom_engine.timing import run_from, run_step

MOST_STEPS = 14
# Each set of jobs remembers so many partial plans, and all together hold at most so many numbers.
_MOST_LABELS, _MEMORY = 64, 4_000_000
# A branch costs about this for each pair, in milliseconds.
_WORK_A_PAIR = 2e-5


class _Tree(NamedTuple):
    rules: Rules
    graph: Graph
    reach: Reach
    job: Ints  # by pair
    shortest: Ints  # by job
    due: Ints  # by order: from when its completion costs
    is_makespan: bool
    has_setups: bool
    plan: Ints  # each job's end, or the least that it can be; then each machine's last job
    start: Ints  # by job, likewise
    machine: Ints  # by job; -1 until it is placed
    done: Ints  # by order: the least completion
    path: Ints  # [depth, the names below]
    depth: Ints  # of one element
    labels: Ints  # [set of jobs, label]: a copy of `plan`
    label_cost: Floats  # of the orders that were closed
    label_count: Ints  # by set: how many were ever made
    best: Floats  # of one element
    best_plan: Ints  # two rows: machines and starts


# The pair to try next, the jobs placed, the last of them, its machine's job before it, and the
# instant before which the next has to start.
_PAIR, _PLACED, _JOB, _PREVIOUS, _CUTOFF = range(5)


@inline
def _free(tree: _Tree, plan: Ints, machine: int) -> tuple[int, int]:
    """When the machine is free, and the family that it ran last."""
    last = plan[len(tree.start) + machine]
    if last < 0:
        return tree.rules.instance.ready[machine], tree.rules.last_family[machine]
    return plan[last], tree.rules.family[last]


@inline
def _is_ready(tree: _Tree, job: int) -> bool:
    before, is_ready = tree.graph.predecessors, tree.machine[job] < 0
    for arc in range(before.first[job], before.first[job + 1]):
        is_ready &= tree.machine[before.job[arc]] >= 0
    return bool(is_ready)


@inline
def _look_ahead(tree: _Tree, now: int) -> int:
    """Give each job that is left its least start and end. Returns the cutoff for the next start.

    If a job could be over by the next start, it would do better there. With setups it may not.
    """
    cutoff, reach = NEVER, tree.reach
    for job in tree.graph.topological:
        if tree.machine[job] < 0:
            arrives, is_ready = arrival(tree.graph, tree.plan, job), _is_ready(tree, job)
            tree.start[job] = tree.plan[job] = NEVER
            for machine in reach.machine[reach.first_pair[job] : reach.first_pair[job + 1]]:
                free = max(arrives, _free(tree, tree.plan, machine)[0])
                start, end = run_from(tree.rules, job, machine, free)
                if is_ready and not tree.has_setups:
                    cutoff = min(cutoff, end)
                if start < now:
                    start, end = run_from(tree.rules, job, machine, now)
                tree.start[job], tree.plan[job] = (
                    min(tree.start[job], start),
                    min(tree.plan[job], end),
                )
    return cutoff


@inline
def _appraise(tree: _Tree) -> tuple[float, float]:
    """The branch's bound, and the part of it that comes from orders with no step left.

    An order's `done` becomes how late its placed steps could be done at no further cost.
    """
    graph, bound, closed, latest = tree.graph, 0.0, 0.0, 0
    for order in range(len(tree.done)):
        done, is_open = graph.min_completion[order], False
        for job in graph.steps.job[graph.steps.first[order] : graph.steps.first[order + 1]]:
            done, is_open = (
                max(done, tree.plan[job] + graph.wait[job]),
                is_open or tree.machine[job] < 0,
            )
        cost = tree.rules.instance.weight[graph.last_step[order]] * max(0, done - tree.due[order])
        bound, closed, latest = bound + cost, closed + cost * (not is_open), max(latest, done)
        tree.done[order] = max(done, tree.due[order]) if is_open else NEVER
    for order in range(len(tree.done) if tree.is_makespan else 0):
        tree.done[order] = latest
    return (float(latest), 0.0) if tree.is_makespan else (bound, closed)


@inline
def _is_sooner(tree: _Tree, other: Ints) -> bool:
    """Whether, at the latest instant at which the two differ in how many jobs end, it has fewer."""
    below = NEVER
    while below > 0:
        instant = surplus = 0
        for job in range(len(tree.start)):
            for end, sign in ((tree.plan[job], 1), (other[job], -1)):
                if tree.machine[job] >= 0 and instant <= end < below:
                    instant, surplus = end, sign + surplus * (end == instant)
        if surplus:
            return surplus > 0
        below = instant
    return False


@inline
def _has_room(tree: _Tree, now: int) -> bool:
    """Whether the machines have time for the work that is left, before the best makespan."""
    room, deadline = 0, int(min(tree.best[0], TIME_LIMIT)) - 1
    for job in range(len(tree.start)):
        room -= tree.shortest[job] * (tree.machine[job] < 0)
    for machine in range(len(tree.plan) - len(tree.start)):
        room = min(room + max(0, deadline - max(now, _free(tree, tree.plan, machine)[0])), NEVER)
    return room >= 0


@inline
def _dominates(tree: _Tree, other: Ints, is_cheaper: bool, now: int) -> bool:
    """Whether whatever follows the present partial plan could follow the other, to a better end."""
    graph = tree.graph
    for machine in range(len(other) - len(tree.start)):
        (free, family), (other_free, other_family) = (
            _free(tree, tree.plan, machine),
            _free(tree, other, machine),
        )
        if other_free > (free if tree.has_setups else max(free, now)):
            return False
        if tree.has_setups and family != other_family:
            return False
    for job in range(len(tree.start)):
        if tree.machine[job] >= 0:
            needed = tree.done[graph.order_of[job]]
            for arc in range(graph.successors.first[job], graph.successors.first[job + 1]):
                if tree.machine[graph.successors.job[arc]] < 0:
                    needed = min(needed, tree.start[graph.successors.job[arc]])
            if other[job] + graph.wait[job] > needed:
                return False
    return is_cheaper or _is_sooner(tree, other)


@inline
def _is_new(tree: _Tree, placed: int, cost: float, now: int) -> bool:
    """Whether no partial plan of the same jobs dominates this one, which is then remembered."""
    room = tree.labels.shape[1]
    for label in range(min(tree.label_count[placed], room)):
        other = tree.label_cost[placed, label]
        is_cheaper = other < cost * (1 - ROUNDING)
        is_no_dearer = is_cheaper or other <= cost < TIME_LIMIT  # below which floats are exact
        if is_no_dearer and _dominates(tree, tree.labels[placed, label], is_cheaper, now):
            return False
    label = tree.label_count[placed] % room
    tree.label_cost[placed, label], tree.label_count[placed] = cost, tree.label_count[placed] + 1
    for place in range(len(tree.plan)):
        tree.labels[placed, label, place] = tree.plan[place]
    return True


@inline
def _descend(tree: _Tree, job: int, machine: int) -> bool:
    """Place the job next, if it may be. The new node has pairs to try only if it is promising."""
    jobs, depth, plan = len(tree.start), tree.depth[0], tree.plan
    node, child, previous = tree.path[depth], tree.path[depth + 1], plan[jobs + machine]
    free, arrives = _free(tree, plan, machine)[0], arrival(tree.graph, plan, job)
    _, start, end = run_step(tree.rules, job, machine, free, previous, arrives)
    if start >= node[_CUTOFF] or (
        depth > 0 and start < tree.start[node[_JOB]] + (job < node[_JOB])
    ):
        return False
    tree.machine[job], tree.start[job], plan[job], plan[jobs + machine] = machine, start, end, job
    child[_PLACED], child[_JOB], child[_PREVIOUS] = node[_PLACED] | 1 << job, job, previous
    child[_CUTOFF], child[_PAIR], tree.depth[0] = _look_ahead(tree, start), len(tree.job), depth + 1
    bound, closed = _appraise(tree)
    if bound < tree.best[0] and depth + 1 == jobs:
        tree.best[0] = bound
        for each in range(jobs):
            tree.best_plan[0, each], tree.best_plan[1, each] = tree.machine[each], tree.start[each]
    elif bound < tree.best[0] and start < child[_CUTOFF]:
        fits = not tree.is_makespan or _has_room(tree, start)
        if fits and _is_new(tree, child[_PLACED], closed, start):
            child[_PAIR] = 0
    return True


@kernel
def _search(tree: _Tree, branches: int) -> int:
    """Returns how many of the branches were left when the search ended, or 0 if it has not."""
    while branches > 0:
        node = tree.path[tree.depth[0]]
        if node[_PAIR] < len(tree.job):
            job, machine = tree.job[node[_PAIR]], tree.reach.machine[node[_PAIR]]
            node[_PAIR] += 1
            if _is_ready(tree, job):
                branches -= _descend(tree, job, machine)
        elif tree.depth[0] == 0:
            break
        else:
            tree.plan[len(tree.start) + tree.machine[node[_JOB]]] = node[_PREVIOUS]
            tree.machine[node[_JOB]], tree.depth[0] = -1, tree.depth[0] - 1
    return branches


def _new_tree(run: Run, reach: Reach) -> _Tree:
    problem, sets = run.problem, 2**run.problem.jobs
    plan = np.append(np.zeros_like(reach.head), np.full(problem.machines, -1))
    room = int(np.clip(_MEMORY // (sets * len(plan)), 1, _MOST_LABELS))
    path = np.zeros((problem.jobs + 1, 5), dtype=np.int64)
    path[0, _CUTOFF] = NEVER
    return _Tree(
        rules=problem.rules,
        graph=problem.graph,
        reach=reach,
        job=pair_jobs(reach),
        shortest=problem.shortest,
        due=problem.order_due * (problem.objective is Objective.WEIGHTED_TARDINESS),
        is_makespan=problem.objective is Objective.MAKESPAN,
        has_setups="setups" in problem.features,
        plan=plan,
        start=np.zeros_like(reach.head),
        machine=np.full(problem.jobs, -1),
        done=np.zeros_like(problem.order_due),
        path=path,
        depth=np.zeros(1, dtype=np.int64),
        labels=np.zeros((sets, room, len(plan)), dtype=np.int64),
        label_cost=np.zeros((sets, room)),
        label_count=np.zeros(sets, dtype=np.int64),
        best=np.full(1, np.inf),
        best_plan=np.zeros((2, problem.jobs), dtype=np.int64),
    )


def solve_exactly(run: Run, reach: Reach) -> Strand:
    """Proves nothing unless it is taken to its end."""
    tree, work = _new_tree(run, reach), _WORK_A_PAIR * (len(reach.machine) + run.problem.jobs)
    branches, left = int(SLICE / work) + 1, 0
    while not left:
        tree.best[0] = known = min(tree.best[0], float(run.value))
        left = _search(tree, branches)
        if tree.best[0] < known:
            run.offer(*tree.best_plan)
        if left:
            run.prove(tree.best[0] * (1 if tree.best[0] < TIME_LIMIT else 1 - ROUNDING))
        yield (branches - left) * work
