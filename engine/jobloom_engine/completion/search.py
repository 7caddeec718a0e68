"""Descent, tabu search and annealing over jumps and swaps, for weighted completion.

The tabu rules are those of Vredeveld and Hurkens (2002), section 4.2. There is no guarantee.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.completion.moves import (
    Lines,
    apply_move,
    cost_here,
    cost_on,
    new_lines,
    place_for,
    return_delta,
)
from jobloom_engine.dice import Dice, below, new_dice, tolerance, uniform
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import copy_into, has_room
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.shortlists import Shortlists, cutoff, new_shortlists, nominate

STEPS_PER_MS = 40_000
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
    steps_a_job: int
    tabu_until: Ints
    best: Ints
    marks: Ints  # the tabu iteration, the descent's next job, and jobs seen since it last gained
    above_best: Floats  # of one element: the present cost less that of `best`
    dice: Dice


_ITERATION, _CURSOR, _QUIET = range(3)


@kernel
def _rank(lines: Lines, lists: Shortlists, job: int) -> None:
    """List the other machines on which the job would cost the least."""
    instance = lines.instance
    lists.size[job] = 0
    for machine in range(len(instance.ready)):
        duration = instance.duration[job, machine]
        promising = instance.weight[job] * duration < cutoff(lists, job)
        if duration > 0 and promising and machine != lines.queues.machine[job]:
            nominate(lists, job, machine, cost_on(lines, job, machine))


@kernel
def _best_move(lines: Lines, walk: _Walk, job: int, aspiration: float) -> tuple[float, int, int]:
    """The job's best jump or improving swap: the delta, the target or -1, and the other job.

    A move of a tabu job counts only if its delta is below `aspiration`.
    """
    queues, lists, now = lines.queues, walk.lists, walk.marks[_ITERATION]
    _rank(lines, lists, job)
    source, saved = queues.machine[job], cost_here(lines, job)
    best = aspiration if walk.tabu_until[job] > now else np.inf
    best_target, best_other = -1, -1
    for place in range(lists.size[job]):
        target, jump = lists.machine[job, place], lists.cost[job, place] - saved
        if jump < best and has_room(queues, target, 1):
            best, best_target, best_other = jump, target, -1
        middle = place_for(lines, job, target)
        last = min(queues.size[target], middle + walk.window)
        for position in range(max(0, middle - walk.window), last):
            other = queues.job[target, position]
            if lines.instance.duration[other, source] > 0:
                delta = jump + return_delta(lines, job, other)
                limit = aspiration if walk.tabu_until[other] > now else -_NOISE * saved
                if delta < min(best, limit) and delta < -_NOISE * cost_here(lines, other):
                    best, best_target, best_other = delta, target, other
    return best, best_target, best_other


@inline
def _commit(lines: Lines, walk: _Walk, job: int, target: int, other: int, delta: float) -> None:
    """Make a move. The best assignment is copied only when the walk is about to leave it."""
    if walk.above_best[0] < 0.0 and delta > 0.0:
        copy_into(walk.best, lines.queues.machine)
        walk.above_best[0] = 0.0
    apply_move(lines, job, target, other)
    walk.above_best[0] += delta


@kernel
def _descend(lines: Lines, walk: _Walk, steps: int) -> int:
    """Go round the jobs, improving each. Returns the steps left at a local optimum, or 0."""
    marks, jobs = walk.marks, len(walk.best)
    while steps > 0 and marks[_QUIET] < jobs:
        job = marks[_CURSOR] = (marks[_CURSOR] + 1) % jobs
        delta, target, other = _best_move(lines, walk, job, 0.0)
        marks[_QUIET] += 1
        if target >= 0 and delta < -_NOISE * cost_here(lines, job):
            _commit(lines, walk, job, target, other, delta)
            marks[_QUIET] = 0
        steps -= walk.steps_a_job
    return max(steps, 0)


@kernel
def _tabu(lines: Lines, walk: _Walk, iterations: int) -> int:
    """Take the best move that is allowed, good or bad, and hold its job in place for a while."""
    jobs, best_job = len(walk.best), -1
    for _ in range(iterations):
        best, best_job, best_target, best_other = np.inf, -1, -1, -1
        for job in range(jobs):
            record = min(0.0, -walk.above_best[0]) - _NOISE * cost_here(lines, job)
            delta, target, other = _best_move(lines, walk, job, record)
            if target >= 0 and delta < best:
                best, best_job, best_target, best_other = delta, job, target, other
        walk.marks[_ITERATION] += 1
        if best_job >= 0:
            _commit(lines, walk, best_job, best_target, best_other, best)
            walk.tabu_until[best_job] = walk.marks[_ITERATION] + min(jobs // 2, _LONGEST_TENURE)
    return best_job


@kernel
def _anneal(lines: Lines, walk: _Walk, steps: int, temperature: float) -> None:
    queues, lists, dice = lines.queues, walk.lists, walk.dice
    while steps > 0:
        job = below(dice, len(walk.best))
        steps -= 5
        if lists.size[job] == 0 or uniform(dice) < 0.01:  # lists go stale as queues change
            _rank(lines, lists, job)
            steps -= len(queues.size) // 3
            continue
        target = lists.machine[job, int(uniform(dice) ** 2 * lists.size[job])]
        source = queues.machine[job]
        delta = cost_on(lines, job, target) - cost_here(lines, job)
        allowed, other = tolerance(dice, temperature), -1
        if delta >= allowed or not has_room(queues, target, 1):
            position = place_for(lines, job, target) + below(dice, _WINDOW) - _WINDOW // 2
            if not 0 <= position < queues.size[target]:
                continue
            other = queues.job[target, position]
            if lines.instance.duration[other, source] == 0:
                continue
            delta += return_delta(lines, job, other)
        if delta < allowed:
            _commit(lines, walk, job, target, other, delta)
            _rank(lines, lists, job)
            steps -= queues.size[target] + len(queues.size) // 3
            if other >= 0:
                _rank(lines, lists, other)


class Search:
    """A search that can be continued. `full` looks at every swap, as the paper does."""

    def __init__(
        self, run: Run, machine: Ints, order: Ints | None = None, *, full: bool = False
    ) -> None:
        problem = run.problem
        self._run = run
        self._lines = new_lines(problem, run.tolls, machine, order)
        breadth, window = (problem.machines, problem.jobs) if full else (_BREADTH, _WINDOW)
        partners = min(2 * window, problem.jobs // problem.machines + 1)
        steps_a_job = 4 + problem.machines // 3 + breadth * partners
        self._walk = _Walk(
            lists=new_shortlists(problem.jobs, breadth),
            window=window,
            steps_a_job=steps_a_job,
            tabu_until=np.zeros_like(machine),
            best=self._lines.queues.machine.copy(),
            marks=np.array([0, run.rng.integers(problem.jobs), 0]),
            above_best=np.zeros(1),
            dice=new_dice(run.rng),
        )
        self.sweep_work = problem.jobs * steps_a_job / STEPS_PER_MS

    @property
    def best(self) -> Ints:
        """The best assignment of this search."""
        walk = self._walk
        if walk.above_best[0] < 0:
            walk.best[:], walk.above_best[0] = self._lines.queues.machine, 0.0
        return walk.best

    def report(self) -> int:
        return self._run.offer(self.best)

    def descend(self, work: float) -> float:
        """Return the work left over, which is 0 unless a local optimum was reached."""
        return _descend(self._lines, self._walk, int(work * STEPS_PER_MS)) / STEPS_PER_MS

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
        return _tabu(self._lines, self._walk, iterations)

    def forbid(self, jobs: list[int]) -> None:
        """Make the jobs tabu for the next iteration."""
        self._walk.tabu_until[jobs] = self._walk.marks[_ITERATION] + 1

    def anneal(self, work: float, temperature: float) -> None:
        _anneal(self._lines, self._walk, int(work * STEPS_PER_MS), temperature)
        self._walk.marks[_QUIET] = 0
