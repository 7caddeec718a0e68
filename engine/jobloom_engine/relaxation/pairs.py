"""Eligible job-machine pairs, listed by machine, for relaxations in which machines pick jobs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline
from jobloom_engine.relaxation.ascent import NOVELTY

# A resting pair is skipped while prices are being sought, and counted when a bound is claimed.
BANNED, RESTING, ACTIVE = range(3)


class Pairs(NamedTuple):
    first: Ints  # by machine, with one more at the end
    job: NDArray[np.int32]
    length: Ints
    status: NDArray[np.int8]
    share: NDArray[np.float32]  # the running mean of being picked: a fractional assignment
    forced: Ints  # by job: the machine that must pick it, or -1

    def machine_of(self, pairs: Ints) -> Ints:
        return np.searchsorted(self.first, pairs, side="right") - 1

    def rounded(self, rng: np.random.Generator, boldness: float = 0.0) -> Ints:
        """Each job's most picked machine, or -1; with `boldness`, sometimes a less picked one."""
        used = np.flatnonzero(self.share > 0.01)
        used = used[self.status[used] != BANNED]
        used = used[np.argsort(self.share[used] * (1 - boldness * rng.random(len(used))))]
        machine = np.full(len(self.forced), -1)
        machine[self.job[used]] = self.machine_of(used)
        return np.where(self.forced >= 0, self.forced, machine)


def new_pairs(duration: Ints, key: Callable[[Ints, Ints], Ints | Floats]) -> Pairs:
    """List each machine's eligible jobs, in rising order of key(jobs, their durations)."""
    first = np.concatenate([[0], np.count_nonzero(duration, axis=0).cumsum()])
    job, length = np.empty(first[-1], dtype=np.int32), np.empty(first[-1], dtype=np.int64)
    for machine in range(duration.shape[1]):
        column = np.ascontiguousarray(duration[:, machine])
        jobs = np.flatnonzero(column)
        jobs = jobs[np.argsort(key(jobs, column[jobs]))]
        job[first[machine] : first[machine + 1]] = jobs
        length[first[machine] : first[machine + 1]] = column[jobs]
    status = np.full(len(job), ACTIVE, dtype=np.int8)
    share = np.zeros(len(job), dtype=np.float32)
    return Pairs(first, job, length, status, share, np.full(len(duration), -1))


@inline
def fade(pairs: Pairs) -> None:
    for pair in range(len(pairs.share)):
        faded = pairs.share[pair] * np.float32(1 - NOVELTY)
        pairs.share[pair] = faded if faded > np.float32(1e-6) else np.float32(0)


@inline
def pick(pairs: Pairs, picks: Floats, pair: int) -> None:
    pairs.share[pair] += NOVELTY
    pairs.status[pair] = ACTIVE
    picks[pairs.job[pair]] += 1.0
