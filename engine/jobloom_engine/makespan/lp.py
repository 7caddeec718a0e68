"""The assignment LP for a deadline, with pairs that cannot meet it left out (Wotzlaw 2006, 2.2).

It minimises the overrun z, subject to Σᵢ xᵢⱼ = 1 and Σⱼ pᵢⱼxᵢⱼ ≤ capacityᵢ + z. Columns are priced
in as they are needed, so the model stays near n + m columns and not n × m.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.dice import new_dice
from jobloom_engine.highs import Model
from jobloom_engine.makespan.prices import shortlist
from jobloom_engine.run import Run

_FIRST_COLUMNS = 3
_TOLERANCE = 1e-7


class Vertex(NamedTuple):
    """An optimal basic solution: its positive variables, and the machines' dual prices."""

    overrun: float
    job: Ints
    machine: Ints
    share: Floats
    price: Floats


class AssignmentLp:
    def __init__(self, run: Run, price: Floats) -> None:
        """`price` only chooses the first columns."""
        problem = run.problem
        self._run, self._price, self._dice = run, price, new_dice(run.rng)
        self._unit = float(problem.shortest.mean())  # keeps the coefficients near 1
        self._rows = problem.jobs + np.arange(problem.machines)
        ones, free = np.ones(problem.jobs), np.full(problem.machines, np.inf)
        self._model = Model(np.concatenate([ones, -free]), np.concatenate([ones, free]))
        # The overrun is the difference of two variables, as it may be negative.
        signs = np.array([1.0, -1.0])
        entries = np.outer(-signs, np.ones(problem.machines))
        self._model.add_columns(signs, np.tile(self._rows, (2, 1)), entries)
        self._job = self._machine = np.zeros(0, dtype=np.int64)

    def solve(self, deadline: int) -> Generator[float, None, Vertex | None]:
        """Every job must fit somewhere by the deadline. None means that the time ran out."""
        problem, model = self._run.problem, self._model
        capacity = np.maximum(deadline - problem.ready, 0)
        model.set_row_upper(self._rows, capacity / self._unit)
        fits = problem.durations[self._job, self._machine] <= capacity[self._machine]
        model.set_upper(2 + np.arange(len(fits)), np.where(fits, np.inf, 0.0))
        lists = shortlist(problem.instance, self._price, self._dice, _FIRST_COLUMNS, deadline)
        job, place = np.nonzero(np.arange(lists.cost.shape[1]) < lists.size[:, None])
        self._add(job, lists.machine[job, place])
        while (solution := model.solve(self._run.budget)) is not None:
            yield 0.01 * len(self._job) + 2e-6 * problem.durations.size
            self._price = np.maximum(-solution.duals[self._rows], 0.0)
            lists = shortlist(problem.instance, self._price, self._dice, 1, deadline)
            saving = solution.duals[: problem.jobs] - lists.cost[:, 0] / self._unit
            job = np.flatnonzero(saving > _TOLERANCE / problem.machines)
            if not self._add(job, lists.machine[job, 0]):
                used = np.flatnonzero(solution.columns[2:] > _TOLERANCE)
                pairs = self._job[used], self._machine[used], solution.columns[2:][used]
                return Vertex(solution.value * self._unit, *pairs, self._price)
        return None

    def _add(self, job: Ints, machine: Ints) -> int:
        problem = self._run.problem
        known = self._job * problem.machines + self._machine
        new = ~np.isin(job * problem.machines + machine, known)
        job, machine = job[new], machine[new]
        values = np.column_stack([np.ones(len(job)), problem.durations[job, machine] / self._unit])
        rows = np.column_stack([job, self._rows[machine]])
        self._model.add_columns(np.zeros(len(job)), rows, values)
        self._job, self._machine = np.append(self._job, job), np.append(self._machine, machine)
        return len(job)
