"""`push`: variable-depth search on identical or uniform machines (Vredeveld 2002, section 4.2).

A push moves a job off a critical machine to one where it fits: where it ends before the makespan if
only the jobs at least as large are counted. Smaller jobs that then end too late are pushed on in
turn, the largest first. From a random start, this goes on until no push succeeds. Without ready
times, the makespan is then within 2 − 2/(m + 1) of the optimum (theorem 4.9), for durations that
are sizes over speeds exactly: the proof does not cover their rounding to ticks. The bound is the
trivial one.

The text leaves the choices open: critical jobs are tried largest first, and a job goes where it
ends first among the large ones. As pushed jobs only get smaller, a push is one sweep down the
sizes with no queue, and costs O(n), and O(m) for each job that moves.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.problem import Problem
from jobloom_engine.run import SLICE, Run, Strand

_EVALS_PER_MS = 200_000
_UNTOUCHED, _ENTERED, _SPILLING = range(3)
_PENDING = -1


class _Sweep(NamedTuple):
    duration: Ints
    size: Floats
    order: Ints  # the jobs, largest first
    machine: Ints
    end: Ints  # by machine, counting the jobs swept so far
    state: Ints  # by machine


@inline
def _keep_or_evict(sweep: _Sweep, job: int, makespan: int) -> None:
    """Evicting the smallest jobs first means keeping the largest, up to one that ends too late."""
    home = sweep.machine[job]
    end = sweep.end[home] + sweep.duration[job, home]
    if sweep.state[home] == _ENTERED and end >= makespan:
        sweep.state[home] = _SPILLING
    if sweep.state[home] == _SPILLING:
        sweep.machine[job] = _PENDING
    else:
        sweep.end[home] = end


@inline
def _place_job(sweep: _Sweep, job: int, makespan: int, barred: int) -> bool:
    """Move the job to the machine where it fits best, if it fits on any."""
    chosen, earliest = _PENDING, makespan
    for target in range(len(sweep.end)):
        end = sweep.end[target] + sweep.duration[job, target]
        if end < earliest and target != barred:
            chosen, earliest = target, end
    if chosen == _PENDING:
        return False
    sweep.machine[job], sweep.end[chosen] = chosen, earliest
    sweep.state[chosen] = max(sweep.state[chosen], _ENTERED)
    return True


@kernel
def _push(sweep: _Sweep, first: int, makespan: int) -> tuple[bool, int]:
    """Whether the push succeeds, and how many jobs it tried to move."""
    order, source = sweep.order, sweep.machine[first]
    sweep.machine[first] = _PENDING
    swept = moves = 0
    for job in order:
        # Jobs of the same size count as large, so they are settled before any of them moves.
        while swept < len(order) and sweep.size[order[swept]] >= sweep.size[job]:
            if order[swept] != first:
                _keep_or_evict(sweep, order[swept], makespan)
            swept += 1
        if sweep.machine[job] == _PENDING:
            moves += 1
            if not _place_job(sweep, job, makespan, source if job == first else _PENDING):
                return False, moves
    return True, moves


class Pushing:
    """An assignment under improvement by pushes."""

    def __init__(self, problem: Problem, machine: Ints) -> None:
        self._problem = problem
        self._size = problem.durations.sum(axis=1, dtype=float)
        self._order = np.argsort(-self._size, kind="stable")
        self.machine, self._end = machine, problem.ready.copy()
        np.add.at(self._end, machine, problem.durations[np.arange(problem.jobs), machine])
        self.work = 0.0  # nominal milliseconds so far

    def critical_jobs(self) -> Ints:
        end = self._end[self.machine[self._order]]
        return np.compress(end == end.max(), self._order)

    def push(self, job: int) -> bool:
        """Push a critical job. A push that fails changes nothing."""
        problem = self._problem
        machine, end = self.machine.copy(), problem.ready.copy()
        state = np.full(problem.machines, _UNTOUCHED)
        sweep = _Sweep(problem.durations, self._size, self._order, machine, end, state)
        succeeded, moves = _push(sweep, job, self._end[machine[job]])
        self.work += 0.02 + (4 * problem.jobs + moves * problem.machines) / _EVALS_PER_MS
        if succeeded:
            self.machine, self._end = machine, end
        return succeeded


def _improve(run: Run) -> Strand:
    problem = run.problem
    search = Pushing(problem, run.rng.integers(problem.machines, size=problem.jobs))
    run.offer(search.machine)
    yield 0.1
    improved = True
    while improved:
        for job in search.critical_jobs():
            improved = search.push(job)
            if search.work >= SLICE:
                run.offer(search.machine)
                yield search.work
                search.work = 0.0
            if improved:
                break
    run.offer(search.machine)


def solve(run: Run) -> None:
    run.follow(_improve(run))
