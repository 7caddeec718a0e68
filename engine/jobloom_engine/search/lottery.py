"""Randomised rounding of a schedule in which each job is cut into pieces."""

import numpy as np

from jobloom_engine.arrays import Floats, Ints

# The papers keep the best of this many roundings, and found little gain in more.
DRAWS = 100


def draw_work(jobs: int) -> float:
    """The nominal milliseconds that it takes to draw one schedule and time it."""
    return 0.1 + 5e-4 * jobs


class Lottery:
    """Picks one piece of every job, with a chance in proportion to its size."""

    def __init__(self, job: Ints, size: Floats) -> None:
        """Both are by piece, and every job must have one."""
        self._piece = np.argsort(job, kind="stable")
        share = size / np.bincount(job, size)[job]
        self._reach = share[self._piece].cumsum()  # job j's pieces cover j to j + 1
        count = np.bincount(job)
        self._last = count.cumsum() - 1
        self._first = self._last - count + 1

    def draw(self, rng: np.random.Generator) -> Ints:
        """By job, the index of its piece."""
        jobs = len(self._last)
        place = self._reach.searchsorted(np.arange(jobs) + rng.random(jobs))
        return np.asarray(self._piece[np.minimum(np.maximum(place, self._first), self._last)])
