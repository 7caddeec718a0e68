"""Raises the makespan's bound by refuting deadlines.

A deadline falls if some job's window closes, or if the narrowed windows overload a bottleneck.
Where that is not enough, windows are shaved (Martin and Shmoys 1996): suppose that a job ends early
in its window, or takes a certain machine, and if that is refuted, conclude the opposite.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.routing.bottlenecks import bottleneck_bound
from jobloom_engine.routing.reach import Reach
from jobloom_engine.routing.windows import (
    REFUTED,
    SETTLED,
    UNFINISHED,
    Windows,
    narrow,
    new_windows,
    raise_head,
    rule_out,
)
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.timing import after_work, working_time

_Verdict = Generator[float, None, bool]

_EFFORT_PER_MS = 500_000
# Narrowing gets so many slices, as heads can creep up a tick at a time.
_MOST_SLICES = 10
# Each supposition gets this effort at most.
_TRIAL_EFFORT = _EFFORT_PER_MS // 2
# Refuting a deadline by shaving takes about so many milliseconds, times the jobs and the pairs.
_SHAVING_WORK = 5e-3
# A supposition takes the first of so many parts of a job's slack.
_PARTS = 6
# The first deadline lies this share above the bound.
_FIRST_STRIDE = 0.015


class _Saved(NamedTuple):
    head: Ints
    end: Ints
    choices: Ints


@inline
def _copy(source: _Saved, target: _Saved) -> None:
    for side in range(2):
        for pair in range(source.head.shape[1]):
            target.head[side, pair] = source.head[side, pair]
        for job in range(len(source.choices)):
            target.end[side, job], target.choices[job] = source.end[side, job], source.choices[job]


@inline
def _is_impossible(
    windows: Windows, saved: _Saved, job: int, side: int, end: int, only: int
) -> bool:
    """Whether the job cannot end by then on that side's clock, in pair `only` (-1 for any)."""
    state = _Saved(windows.head, windows.end, windows.choices)
    _copy(state, saved)
    for pair in range(windows.first_pair[job], windows.first_pair[job + 1]):
        if only in (pair, -1):
            raise_head(windows, 1 - side, pair, windows.deadline - end)
        elif windows.head[side, pair] < NEVER:
            rule_out(windows, pair)
    outcome = narrow(windows, _TRIAL_EFFORT)
    _copy(saved, state)
    for machine in range(len(windows.is_stale)):
        windows.is_stale[machine] = 0
    return outcome == REFUTED


@kernel
def _shave(windows: Windows, saved: _Saved, job: int) -> int:
    """Returns SETTLED if the job's windows stay as they are."""
    outcome, first, last = SETTLED, windows.first_pair[job], windows.first_pair[job + 1]
    for side in range(2):
        instance, latest = windows.sides[side].rules.instance, 0
        for pair in range(first, last):
            latest = max(latest, windows.deadline - windows.head[1 - side, pair])
        end = windows.end[side, job] + (latest - windows.end[side, job]) // _PARTS
        if _is_impossible(windows, saved, job, side, end, -1):
            for pair in range(first, last):  # its last tick of work comes after that
                machine = windows.machine[pair]
                idle = working_time(instance, machine, 0, end) + 1 - instance.duration[job, machine]
                raise_head(windows, side, pair, after_work(instance, machine, 0, max(idle, 0)))
            if narrow(windows, _TRIAL_EFFORT) == REFUTED:
                return REFUTED
            outcome = UNFINISHED
    for pair in range(first, last):
        is_open = windows.choices[job] > 1 and windows.head[0, pair] < NEVER
        if is_open and _is_impossible(windows, saved, job, 0, windows.deadline, pair):
            rule_out(windows, pair)
            if narrow(windows, _TRIAL_EFFORT) == REFUTED:
                return REFUTED
            outcome = UNFINISHED
    return outcome


def _spent(windows: Windows) -> float:
    effort, windows.effort[0] = int(windows.effort[0]), 0
    return effort / _EFFORT_PER_MS


class Deadlines:
    """Refutes deadlines for a run. `groups` are the rows of prices that mark its bottlenecks."""

    def __init__(self, run: Run, reach: Reach, groups: Floats) -> None:
        self._run, self._reach, self._groups = run, reach, groups

    def can_shave(self, work: float) -> bool:
        """Whether so much work is enough for the rounds that it takes to refute anything."""
        return self._run.problem.jobs * len(self._reach.machine) * _SHAVING_WORK <= work

    def climb(self, shaves: bool) -> Strand:
        """From below, as a deadline that resists costs far more than one that falls."""
        run, unit = self._run, self._run.problem.time_step
        stride, resisted = int(_FIRST_STRIDE * run.bound), NEVER
        while run.bound < (top := min(resisted, run.value)):
            deadline = run.bound + min(stride, (top - run.bound) // 2) // unit * unit
            if (yield from self.refutes(deadline, shaves)):
                run.prove(deadline + 1)
                stride *= 1 if shaves else 2
            else:
                resisted = deadline

    def refutes(self, deadline: int, shaves: bool) -> _Verdict:
        """True only if no schedule is done by the deadline."""
        windows = new_windows(self._run.problem, self._reach, deadline)
        for _ in range(_MOST_SLICES):
            outcome = narrow(windows, int(SLICE / 2 * _EFFORT_PER_MS))
            yield _spent(windows) + 0.1 + 2e-4 * len(windows.job)
            if outcome != UNFINISHED:
                break
        if outcome == REFUTED or (yield from self._is_overloaded(windows)):
            return True
        return shaves and (yield from self._shave_all(windows))

    def _is_overloaded(self, windows: Windows) -> _Verdict:
        head, tail = np.minimum.reduceat(windows.head, windows.first_pair[:-1], axis=1)
        reach, deadline = self._reach._replace(head=head, tail=tail), windows.deadline
        bound = bottleneck_bound(self._run.problem.instance, reach, self._groups, deadline)
        yield len(self._groups) * (0.01 + 1e-5 * len(windows.job))
        return bound > deadline

    def _shave_all(self, windows: Windows) -> _Verdict:
        saved = _Saved(windows.head.copy(), windows.end.copy(), windows.choices.copy())
        outcome = UNFINISHED
        while outcome == UNFINISHED and windows.deadline < self._run.value:
            outcome, slack = SETTLED, windows.deadline - windows.end.sum(axis=0)
            for job in np.argsort(slack).tolist():
                while (shaved := _shave(windows, saved, job)) == UNFINISHED:
                    outcome = UNFINISHED
                    yield _spent(windows)
                if shaved == REFUTED:
                    return True
                if windows.effort[0] > SLICE * _EFFORT_PER_MS:
                    yield _spent(windows)
            if (yield from self._is_overloaded(windows)):
                return True
        return False
