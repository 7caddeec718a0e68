"""Sourd's partial tree search ECTₖ (Wotzlaw 2006, 4.3.1 and algorithm 14).

A level of the tree assigns one job. ECT₀ goes straight down, putting each job where it ends first.
ECTₖ rates each child of a node by ECTₖ₋₁, moves to the best, and repeats, so it visits up to
O(mᵏnᵏ⁺¹) nodes. Children that already end after the best schedule known are fathomed. The text's
further limit B(v) is given no value there, and is left out.

The recursion is kept in arrays, a row for each k, so that the search can stop and go on.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem

# The greatest k of algorithm 16. The row after it holds the best schedule of all searches.
DEEPEST = 5
RECORD = DEEPEST + 1

_LEVEL, _TOP, _DEPTH, _WASTE, _ALLOWANCE = range(5)


class Tree(NamedTuple):
    duration: Ints
    shortest: Ints
    ready: Ints
    tick: int
    job: Ints  # by depth
    path: Ints  # by depth: the machine
    end: Ints  # by machine
    # The k at work and the first k; the jobs placed; the load beyond the least, and its limit λ.
    cursor: Ints
    root: Ints  # by k: the depth at which it was called
    child: Ints  # by k: the next machine to try
    best: Ints  # [k, depth]: the path to its best leaf
    score: Ints  # [k, criterion] of that leaf


def new_tree(problem: Problem) -> Tree:
    """A tree with no job assigned, and none to assign until `plant` gives it some."""
    job, path = np.zeros((2, problem.jobs), dtype=np.int64)
    root, child = np.zeros((2, RECORD), dtype=np.int64)
    return Tree(
        *(problem.durations, problem.shortest, problem.ready, problem.time_step),
        *(job, path, problem.ready.copy(), np.zeros(5, dtype=np.int64), root, child),
        best=np.zeros((RECORD + 1, problem.jobs), dtype=np.int64),
        score=np.full((RECORD + 1, 4), NEVER),
    )


def plant(tree: Tree, jobs: Ints, level: int, allowance: int) -> Tree:
    """Begin ECTₖ, with k = `level`, over unassigned jobs and within the set S_λ."""
    tree.cursor[_LEVEL] = tree.cursor[_TOP] = level
    tree.cursor[_ALLOWANCE] = allowance
    tree.root[level] = tree.child[level] = 0
    tree.score[level] = NEVER
    return tree._replace(job=jobs)


@inline
def _shift(tree: Tree, job: int, machine: int, sign: int) -> None:
    tree.end[machine] += sign * tree.duration[job, machine]
    tree.cursor[_WASTE] += sign * (tree.duration[job, machine] - tree.shortest[job])


@kernel
def shift_jobs(tree: Tree, jobs: Ints, machine: Ints, sign: int) -> None:
    """Add the jobs to their machines (+1), or take them off (−1), between searches."""
    for job in jobs:
        _shift(tree, job, machine[job], sign)


@inline
def _descend_to(tree: Tree, machine: int) -> None:
    depth = tree.cursor[_DEPTH]
    _shift(tree, tree.job[depth], machine, 1)
    tree.path[depth], tree.cursor[_DEPTH] = machine, depth + 1


@inline
def _back_to(tree: Tree, depth: int) -> None:
    for undone in range(depth, tree.cursor[_DEPTH]):
        _shift(tree, tree.job[undone], tree.path[undone], -1)
    tree.cursor[_DEPTH] = depth


@inline
def _first_child(tree: Tree, since: int, latest: int) -> int:
    """The first machine from `since` on where the next job ends by `latest`, within S_λ; or −1."""
    job = tree.job[tree.cursor[_DEPTH]]
    longest = tree.shortest[job] + tree.cursor[_ALLOWANCE] - tree.cursor[_WASTE]
    for machine in range(since, len(tree.end)):
        if 0 < tree.duration[job, machine] <= min(longest, latest - tree.end[machine]):
            return machine
    return -1


@inline
def _earliest_child(tree: Tree) -> int:
    job = tree.job[tree.cursor[_DEPTH]]
    chosen, better = -1, _first_child(tree, 0, NEVER)
    while better >= 0:
        chosen = better
        better = _first_child(tree, chosen + 1, tree.end[chosen] + tree.duration[job, chosen] - 1)
    return chosen


@inline
def _makespan(tree: Tree) -> int:
    makespan = 0
    for machine, end in enumerate(tree.end):
        makespan = max(makespan, end if end > tree.ready[machine] else 0)
    return makespan


@inline
def _rate_leaf(tree: Tree) -> None:
    """By the makespan, the machines that end then, those a tick earlier, and the total load."""
    makespan, last, close = _makespan(tree), 0, 0
    for machine, end in enumerate(tree.end):
        if end > tree.ready[machine]:
            last += end == makespan
            close += end == makespan - tree.tick
    score = (makespan, last, close, tree.cursor[_WASTE])
    for level in range(tree.cursor[_LEVEL], RECORD + 1):
        known = tree.score[level]
        if score < (known[0], known[1], known[2], known[3]):
            known[0], known[1], known[2], known[3] = score
            for depth in range(len(tree.job)):
                tree.best[level, depth] = tree.path[depth]


@inline
def _advance(tree: Tree, level: int) -> bool:
    """Call ECTₖ₋₁ on the next child, or move to the best one. False if none is worth it."""
    latest = tree.score[RECORD, 0]
    if _makespan(tree) > latest:
        return False
    child = _first_child(tree, tree.child[level], latest)
    if child >= 0:
        tree.child[level], tree.cursor[_LEVEL] = child + 1, level - 1
        tree.root[level - 1], tree.child[level - 1] = tree.cursor[_DEPTH], 0
        tree.score[level - 1, 0] = NEVER
    elif tree.score[level, 0] < NEVER:
        child, tree.child[level] = tree.best[level, tree.cursor[_DEPTH]], 0
    else:
        return False
    _descend_to(tree, child)
    return True


@kernel
def explore(tree: Tree, evals: int) -> int:
    """Returns the evaluations left if the search ends, with its jobs unassigned again; else 0."""
    cursor, machines = tree.cursor, len(tree.end)
    while evals > 0:
        level, waiting = cursor[_LEVEL], len(tree.job) - cursor[_DEPTH]
        evals -= 2 * machines
        if level == 0 or waiting == 0:
            for _ in range(waiting):
                _descend_to(tree, _earliest_child(tree))
            _rate_leaf(tree)
            evals -= waiting * machines
        elif _advance(tree, level):
            continue
        _back_to(tree, tree.root[level])
        if level == cursor[_TOP]:
            return max(evals, 1)
        cursor[_LEVEL] = level + 1
    return 0
