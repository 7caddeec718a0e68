"""A problem as the time-indexed LPs see it (Vredeveld and Hurkens 2002, sections 2.2 and 2.3).

Time counts in slots from the first ready time. Jobs of no weight are left out: they can run last,
at no cost. If a slot is longer than the problem's time step, times are rounded down, which ends no
job later and so keeps every bound true.
"""

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.errors import TooLargeError
from jobloom_engine.problem import Problem
from jobloom_engine.run import ROUNDING

# Past these sizes, HiGHS does not get near the optimum of either LP in many minutes.
_MOST_JOBS, _MOST_PAIRS = 1000, 100_000
# The most work that could go to one machine. More would slow LPX's shortest paths, and spread LPY's
# coefficients so far that HiGHS fails.
_MOST_SLOTS = 2**16
# A column must save this share of a typical job's cost to enter: HiGHS's own tolerance.
SAVING = 1e-7
# New columns leave the basis feasible, so the primal simplex goes on where it stopped.
PRIMAL_SIMPLEX = 4


class Timeline:
    def __init__(self, problem: Problem) -> None:
        if problem.jobs > _MOST_JOBS or problem.durations.size > _MOST_PAIRS:
            raise TooLargeError(f"its LP holds {_MOST_JOBS} jobs and {_MOST_PAIRS} pairs at most")
        self.job: Ints = np.flatnonzero(problem.weights)  # the problem's number for each job
        self.weight: Floats = problem.instance.weight[self.job]
        durations = problem.durations[self.job]
        self._origin, self._slot = int(problem.ready.min()), problem.time_step
        self._slot *= 1 + int(durations.sum(axis=0).max()) // self._slot // _MOST_SLOTS
        self.eligible = durations > 0
        self.duration: Ints = durations // self._slot
        self.ready: Ints = (problem.ready - self._origin) // self._slot
        # By machine: a schedule without idle time has ended by then.
        self.horizon: Ints = self.ready + self.duration.sum(axis=0)
        # By job: the least that it can cost; and a cost at which it is in nobody's way.
        self.early_cost = self._least_cost(self.ready)
        self.late_cost = self._least_cost(self.horizon + 1)
        # A typical job's cost, which keeps the LPs' coefficients near 1.
        self.unit = 1 + float(self.early_cost.sum()) / max(1, len(self.job))

    def _least_cost(self, start: Ints) -> Floats:
        end = np.where(self.eligible, start + self.duration, np.inf)
        return np.asarray(self.weight * end.min(axis=1))

    def in_ticks(self, gains: float, losses: float) -> float:
        """The problem's bound, from one in slots that is the difference of two positive sums."""
        gains = gains * self._slot + self._origin * float(self.weight.sum())
        return gains * (1 - ROUNDING) - losses * self._slot * (1 + ROUNDING)
