"""Descent, tabu search and annealing over jumps and swaps, for weighted completion.

The tabu rules are those of Vredeveld and Hurkens (2002), section 4.2. There is no guarantee.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.completion.moves import (
    Assignment,
    apply_move,
    cost_here,
    cost_on,
    new_assignment,
    place_for,
    return_delta,
)
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import copy_into, has_room
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.search.prng import Prng, below, new_prng, tolerance, uniform
from jobloom_engine.search.shortlists import Shortlists, cutoff, new_shortlists, nominate

EVALS_PER_MS = 40_000
_OVERHEAD = 0.1  # of setting up and reporting, in milliseconds
# A good swap nearly always goes to a machine that is also among the best for a jump.
_BREADTH = 5
# And its partner has a similar ratio, so it stands within this many places.
_WINDOW = 8
# A gain smaller than this share of a moved job's cost may be rounding, and could loop for ever.
_NOISE = 1e-12
_LONGEST_TENURE = 20


class _Walk(NamedTuple):
    lists: Shortlists
    window: int
    evals_a_job: int
    tabu_until: Ints
    best: Ints
    marks: Ints  # the tabu iteration, the descent's next job, and jobs seen since it last gained
    above_best: Floats  # of one element: the present cost less that of `best`
    prng: Prng


_ITERATION, _CURSOR, _QUIET = range(3)


@kernel
def _rank(assignment: Assignment, lists: Shortlists, job: int) -> None:
    """List the other machines on which the job would cost the least."""
    instance = assignment.instance
    lists.size[job] = 0
    for machine in range(len(instance.ready)):
        duration = instance.duration[job, machine]
        promising = instance.weight[job] * duration < cutoff(lists, job)
        if duration > 0 and promising and machine != assignment.queues.machine[job]:
            nominate(lists, job, machine, cost_on(assignment, job, machine))


@kernel
def _best_move(
    assignment: Assignment, walk: _Walk, job: int, aspiration: float
) -> tuple[float, int, int]:
    """The job's best jump or improving swap: the delta, the target or -1, and the other job.

    A move of a tabu job counts only if its delta is below `aspiration`.
    """
    queues, lists, now = assignment.queues, walk.lists, walk.marks[_ITERATION]
    _rank(assignment, lists, job)
    source, saved = queues.machine[job], cost_here(assignment, job)
    best = aspiration if walk.tabu_until[job] > now else np.inf
    best_target, best_other = -1, -1
    for place in range(lists.size[job]):
        target, jump = lists.machine[job, place], lists.cost[job, place] - saved
        if jump < best and has_room(queues, target, 1):
            best, best_target, best_other = jump, target, -1
        middle = place_for(assignment, job, target)
        last = min(queues.size[target], middle + walk.window)
        for position in range(max(0, middle - walk.window), last):
            other = queues.job[target, position]
            if assignment.instance.duration[other, source] > 0:
                delta = jump + return_delta(assignment, job, other)
                limit = aspiration if walk.tabu_until[other] > now else -_NOISE * saved
                if delta < min(best, limit) and delta < -_NOISE * cost_here(assignment, other):
                    best, best_target, best_other = delta, target, other
    return best, best_target, best_other


@inline
def _commit(
    assignment: Assignment, walk: _Walk, job: int, target: int, other: int, delta: float
) -> None:
    """Make a move. The best assignment is copied only when the walk is about to leave it."""
    if walk.above_best[0] < 0.0 and delta > 0.0:
        copy_into(walk.best, assignment.queues.machine)
        walk.above_best[0] = 0.0
    apply_move(assignment, job, target, other)
    walk.above_best[0] += delta


@kernel
def _descend(assignment: Assignment, walk: _Walk, evals: int) -> int:
    """Go round the jobs, improving each. Returns the evaluations left at a local optimum, or 0."""
    marks, jobs = walk.marks, len(walk.best)
    while evals > 0 and marks[_QUIET] < jobs:
        job = marks[_CURSOR] = (marks[_CURSOR] + 1) % jobs
        delta, target, other = _best_move(assignment, walk, job, 0.0)
        marks[_QUIET] += 1
        if target >= 0 and delta < -_NOISE * cost_here(assignment, job):
            _commit(assignment, walk, job, target, other, delta)
            marks[_QUIET] = 0
        evals -= walk.evals_a_job
    return max(evals, 0)


@kernel
def _tabu(assignment: Assignment, walk: _Walk, iterations: int) -> int:
    """Take the best move that is allowed, good or bad, and hold its job in place for a while."""
    jobs, best_job = len(walk.best), -1
    for _ in range(iterations):
        best, best_job, best_target, best_other = np.inf, -1, -1, -1
        for job in range(jobs):
            record = min(0.0, -walk.above_best[0]) - _NOISE * cost_here(assignment, job)
            delta, target, other = _best_move(assignment, walk, job, record)
            if target >= 0 and delta < best:
                best, best_job, best_target, best_other = delta, job, target, other
        walk.marks[_ITERATION] += 1
        if best_job >= 0:
            _commit(assignment, walk, best_job, best_target, best_other, best)
            walk.tabu_until[best_job] = walk.marks[_ITERATION] + min(jobs // 2, _LONGEST_TENURE)
    return best_job


@kernel
def _anneal(assignment: Assignment, walk: _Walk, evals: int, temperature: float) -> None:
    queues, lists, prng = assignment.queues, walk.lists, walk.prng
    while evals > 0:
        job = below(prng, len(walk.best))
        evals -= 5
        if lists.size[job] == 0 or uniform(prng) < 0.01:  # lists go stale as queues change
            _rank(assignment, lists, job)
            evals -= len(queues.size) // 3
            continue
        target = lists.machine[job, int(uniform(prng) ** 2 * lists.size[job])]
        source = queues.machine[job]
        delta = cost_on(assignment, job, target) - cost_here(assignment, job)
        allowed, other = tolerance(prng, temperature), -1
        if delta >= allowed or not has_room(queues, target, 1):
            position = place_for(assignment, job, target) + below(prng, _WINDOW) - _WINDOW // 2
            if not 0 <= position < queues.size[target]:
                continue
            other = queues.job[target, position]
            if assignment.instance.duration[other, source] == 0:
                continue
            delta += return_delta(assignment, job, other)
        if delta < allowed:
            _commit(assignment, walk, job, target, other, delta)
            _rank(assignment, lists, job)
            evals -= queues.size[target] + len(queues.size) // 3
            if other >= 0:
                _rank(assignment, lists, other)


class Search:
    """A search that can be continued. `full` looks at every swap, as the paper does."""

    def __init__(
        self, run: Run, machine: Ints, order: Ints | None = None, *, full: bool = False
    ) -> None:
        problem = run.problem
        self._run = run
        self._assignment = new_assignment(problem, run.tolls, machine, order)
        breadth, window = (problem.machines, problem.jobs) if full else (_BREADTH, _WINDOW)
        partners = min(2 * window, problem.jobs // problem.machines + 1)
        evals_a_job = 4 + problem.machines // 3 + breadth * partners
        self._walk = _Walk(
            lists=new_shortlists(problem.jobs, breadth),
            window=window,
            evals_a_job=evals_a_job,
            tabu_until=np.zeros_like(machine),
            best=self._assignment.queues.machine.copy(),
            marks=np.array([0, run.rng.integers(problem.jobs), 0]),
            above_best=np.zeros(1),
            prng=new_prng(run.rng),
        )
        self.sweep_work = problem.jobs * evals_a_job / EVALS_PER_MS

    @property
    def best(self) -> Ints:
        """The best assignment of this search."""
        walk = self._walk
        if walk.above_best[0] < 0:
            walk.best[:], walk.above_best[0] = self._assignment.queues.machine, 0.0
        return walk.best

    def report(self) -> int:
        return self._run.offer(self.best)

    def descend(self, work: float) -> float:
        """Return the work left over, which is 0 unless a local optimum was reached."""
        return _descend(self._assignment, self._walk, int(work * EVALS_PER_MS)) / EVALS_PER_MS

    def settle(self) -> Strand:
        """Descend to a local optimum, reporting on the way."""
        left = 0.0
        while not left:
            left = self.descend(SLICE)
            self.report()
            yield SLICE - left + _OVERHEAD

    def tabu(self, iterations: int) -> int:
        """Each iteration costs `sweep_work`. Returns the last job that moved, or -1."""
        self._walk.marks[_QUIET] = 0
        return _tabu(self._assignment, self._walk, iterations)

    def forbid(self, jobs: list[int]) -> None:
        """Make the jobs tabu for the next iteration."""
        self._walk.tabu_until[jobs] = self._walk.marks[_ITERATION] + 1

    def anneal(self, work: float, temperature: float) -> None:
        _anneal(self._assignment, self._walk, int(work * EVALS_PER_MS), temperature)
        self._walk.marks[_QUIET] = 0
