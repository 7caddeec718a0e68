"""The assignment LP for a deadline, with pairs that cannot meet it left out (Wotzlaw 2006, 2.2).

It minimises the overrun z, subject to Σᵢ xᵢⱼ = 1 and Σⱼ pᵢⱼxᵢⱼ ≤ capacityᵢ + z. Columns are priced
in as they are needed, so the model stays near n + m columns and not n × m.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Instance, Ints
from jobloom_engine.relaxation.highs import Model
from jobloom_engine.run import Run
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import Shortlists, shortlist

_FIRST_COLUMNS = 3
_TOLERANCE = 1e-7


class Vertex(NamedTuple):
    """An optimal solution: its positive variables, and the machines' dual prices."""

    overrun: float
    job: Ints
    machine: Ints
    share: Floats
    price: Floats

    def largest_shares(self) -> Ints:
        """Each job's machine of the largest share."""
        machine = np.empty(self.job.max() + 1, dtype=np.int64)
        by_share = np.argsort(self.share)
        machine[self.job[by_share]] = self.machine[by_share]
        return machine

    def split(self) -> Ints:
        """The variables of the jobs that have several, by falling share."""
        by_share = np.argsort(-self.share)
        return by_share[np.bincount(self.job)[self.job[by_share]] > 1]


Solving = Generator[float, None, Vertex | None]


class AssignmentLp:
    def __init__(self, run: Run, price: Floats, batch: int | None = None, **options: Any) -> None:
        """`price` only chooses the first columns. With a `batch`, the caller does that instead,
        and a round of pricing adds at most so many.
        """
        problem = run.problem
        self.price = price  # the latest
        self.job = self.machine = np.zeros(0, dtype=np.int64)  # by column
        self._run, self._batch, self._prng = run, batch, new_prng(run.rng)
        self._known = np.zeros(problem.durations.shape, dtype=bool)
        self._unit = float(problem.shortest.mean())  # keeps the coefficients near 1
        self._rows = problem.jobs + np.arange(problem.machines)
        ones, free = np.ones(problem.jobs), np.full(problem.machines, np.inf)
        self._model = Model(np.concatenate([ones, -free]), np.concatenate([ones, free]), **options)
        # The overrun is the difference of two variables, as it may be negative.
        signs = np.array([1.0, -1.0])
        entries = np.outer(-signs, np.ones(problem.machines))
        self._model.add_columns(signs, np.tile(self._rows, (2, 1)), entries)

    def solve(
        self, deadline: int, limit: int | None = None, instance: Instance | None = None
    ) -> Solving:
        """None means that the time ran out.

        Only the pairs that the instance allows, and that end by the limit, are used. Every job
        needs one. The limit is the deadline unless given.
        """
        problem, model = self._run.problem, self._model
        limit, instance = limit or deadline, instance or problem.instance
        model.set_row_upper(self._rows, np.maximum(deadline - problem.ready, 0) / self._unit)
        self._restrict(instance, limit)
        while (solution := model.solve(self._run.budget)) is not None:
            self.price = np.maximum(-solution.duals[self._rows], 0.0)
            yield 0.2 + 0.01 * len(self.job) + 2e-6 * problem.durations.size
            lists = shortlist(instance, self.price, self._prng, 1, limit)
            job = self._entering(lists, solution.duals[: problem.jobs])
            if not len(job):
                used = np.flatnonzero(solution.columns[2:] > _TOLERANCE)
                pairs = self.job[used], self.machine[used], solution.columns[2:][used]
                return Vertex(solution.value * self._unit, *pairs, self.price)
            self.add(job, lists.machine[job, 0])
        return None

    def add(self, job: Ints, machine: Ints) -> None:
        """Enter those of these distinct pairs that are not columns yet."""
        new = ~self._known[job, machine]
        job, machine = job[new], machine[new]
        length = self._run.problem.durations[job, machine] / self._unit
        values = np.column_stack([np.ones(len(job)), length])
        rows = np.column_stack([job, self._rows[machine]])
        self._model.add_columns(np.zeros(len(job)), rows, values)
        self.job, self.machine = np.append(self.job, job), np.append(self.machine, machine)
        self._known[job, machine] = True

    def _restrict(self, instance: Instance, limit: int) -> None:
        """Shut the columns that may not be used, and see that each job has one that may."""
        length = instance.duration[self.job, self.machine]
        fits = (length > 0) & (length <= limit - instance.ready[self.machine])
        self._model.set_upper(2 + np.arange(len(fits)), np.where(fits, np.inf, 0.0))
        lists = shortlist(instance, self.price, self._prng, _FIRST_COLUMNS, limit)
        if self._batch:
            lists.size[:] = np.bincount(self.job[fits], minlength=len(lists.size)) == 0
        job, place = np.nonzero(np.arange(lists.cost.shape[1]) < lists.size[:, None])
        self.add(job, lists.machine[job, place])

    def _entering(self, lists: Shortlists, job_price: Floats) -> Ints:
        """The jobs whose cheapest pair has a negative reduced cost, the lowest first."""
        reduced = lists.cost[:, 0] / self._unit - job_price
        job = np.flatnonzero(reduced < -_TOLERANCE / len(self.price))
        job = job[~self._known[job, lists.machine[job, 0]]]
        return np.asarray(job[np.argsort(reduced[job], kind="stable")[: self._batch]])
