"""Good plans that differ, from which the searches on all threads take their next starts.

A start lies between two plans, as in path relinking (Peng, Lü and Cheng 2015): each order's times
are a blend of those that it has in either. A newcomer that is close to a member competes with that
member, and "close" shrinks to nothing as the time runs out (Romero Constantino and Segura 2022). So
the population explores at first, and ends around its best plan.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.routing.starts import fill, priorities
from jobloom_engine.run import Run
from jobloom_engine.schedule import Schedule
from jobloom_engine.timing import timetable

# Each parent has at least this share of a start, and an order's share strays by up to so much.
_LEAST_SHARE, _STRAY = 0.3, 0.3
# At first, a plan is close to another within this share of the first members' distance.
_CLOSE = 0.65
# The range of a thrift, and the spread of its logarithm from a parent to a child.
_LEAST_THRIFT, _MOST_THRIFT, _THRIFT_SPREAD = 0.03, 8.0, 0.7
# Milliseconds. With more time than this left, the population does not contract.
_LONGEST_SPAN = 3_600_000.0


class _Member(NamedTuple):
    cost: float
    machine: Ints
    end: Ints
    # What its search charged for a tick of a machine's time. Where that helps, it is handed down.
    thrift: float


class Population:
    """Safe to use from several threads."""

    def __init__(self, run: Run, size: int) -> None:
        self._run, self._size = run, size
        self._members: list[_Member] = []
        self._span = min(max(run.budget.left, 1.0), _LONGEST_SPAN)
        self._spread = 0.0  # the mean distance between the first members
        self._is_new = True
        self._lock = threading.Lock()

    @property
    def is_full(self) -> bool:
        return len(self._members) >= self._size

    def next_start(self) -> tuple[Schedule, float]:
        """A plan and its thrift: the run's own, then fresh ones until there are enough."""
        problem, rng = self._run.problem, self._run.rng
        if self._is_new:
            self._is_new = False
            return self._run.schedule, 0.5
        if self.is_full:
            return self._blend(*(self._members[i] for i in rng.permutation(self._size)[:2]))
        thrift = _LEAST_THRIFT * (_MOST_THRIFT / _LEAST_THRIFT) ** rng.random()
        rank, nowhere = priorities(problem, rng, noise=0.2), np.full(problem.jobs, -1)
        return timetable(problem, *fill(problem, nowhere, rank, 1 + thrift)), thrift

    def _blend(self, one: _Member, other: _Member) -> tuple[Schedule, float]:
        problem, rng = self._run.problem, self._run.rng
        lot = rng.random(len(problem.graph.last_step))[problem.graph.order_of]
        share = rng.uniform(_LEAST_SHARE, 1 - _LEAST_SHARE)
        machine = np.where(lot < share, one.machine, other.machine)
        end = other.end + (share + _STRAY * (1 - 2 * lot)) * (one.end - other.end)
        thrift = one.thrift * math.exp(_THRIFT_SPREAD * rng.standard_normal())
        thrift = min(max(thrift, _LEAST_THRIFT), _MOST_THRIFT)
        return timetable(problem, machine, end.argsort().argsort()), thrift

    def admit(self, cost: float, machine: Ints, end: Ints, thrift: float) -> None:
        new = _Member(cost, machine, end, thrift)
        with self._lock:
            members = self._members
            distances = np.array([np.abs(end - each.end).sum(dtype=float) for each in members])
            if len(members) < self._size:
                self._spread = float(distances.mean()) if members else 0.0
                members.append(new)
                return
            left = min(self._run.budget.left / self._span, 1.0)
            close = np.flatnonzero(distances <= _CLOSE * self._spread * left).tolist()
            if all(cost <= members[index].cost for index in close):
                worst = max(close or range(len(members)), key=lambda index: members[index].cost)
                if cost <= members[worst].cost:
                    members[worst] = new
