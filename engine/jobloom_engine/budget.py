"""When to stop: after a time, or after an amount of work for runs that must repeat exactly."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from jobloom_engine.compile_clock import clock


class Budget:
    """Work is counted in nominal milliseconds, estimated from counts of evaluations."""

    def __init__(self, seconds: float = math.inf, work: float = math.inf) -> None:
        if not (seconds >= 0 and work >= 0):
            raise ValueError("a time or work limit must be 0 or more")
        self._seconds = seconds
        self._work = work
        self._began = clock()
        self._worked = 0.0

    @property
    def counts_work(self) -> bool:
        return self._work < math.inf

    @property
    def elapsed(self) -> float:
        return clock() - self._began

    @property
    def seconds_left(self) -> float:
        """By the clock alone, for solvers that take a time limit."""
        return max(0.0, self._seconds - self.elapsed)

    @property
    def left(self) -> float:
        """Milliseconds, real or nominal, for sizing a run so that it finishes."""
        if self.counts_work:
            return max(0.0, self._work - self._worked)
        return 1000 * self.seconds_left

    @property
    def spent(self) -> bool:
        return self._worked >= self._work or self.elapsed >= self._seconds

    @contextmanager
    def saving(self, milliseconds: float) -> Iterator[None]:
        """Hold some of the budget back, for use after the block."""
        seconds, work = self._seconds, self._work
        self._seconds, self._work = seconds - milliseconds / 1000, work - milliseconds
        yield
        self._seconds, self._work = seconds, work

    def charge(self, work: float) -> None:
        self._worked += work

    def cancel(self) -> None:
        self._seconds = 0.0
