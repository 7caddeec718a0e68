"""`lpx`: the LP over start times, rounded (Vredeveld and Hurkens 2002, section 2.3).

Each machine mixes semi-schedules, in which a job may run any number of times, so that every job
runs once in all. They are generated as columns: the best one at given job prices is a shortest path
through time, found in O(nT). The prices plus those paths are the bound. Rounding the shares has the
factor 3/2. There is no polynomial limit on the number of columns.

The paper prices at the master's duals, which swing widely. Here they are first drawn towards the
best prices so far (Wentges 1997), which reaches the same optimum sooner. If a machine could get
more than 2¹⁶ time steps of work, slots are made longer; the bound stays true, the factor may not.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.completion.methods.rounding import (
    Shares,
    derandomized,
    gathered,
    randomized,
    relax_and_round,
    value,
)
from jobloom_engine.completion.methods.timeline import PRIMAL_SIMPLEX, SAVING, Timeline
from jobloom_engine.jit import kernel
from jobloom_engine.relaxation.highs import Model
from jobloom_engine.run import Run, Strand

# The pull of the best prices, at each try to find a column. Only the last can show there is none.
_SMOOTHING = (0.85, 0.5, 0.0)
_IDLE, _BARRED = -1, -1


class _Network(NamedTuple):
    weight: Floats
    duration: Ints  # by [machine, job]; _BARRED where it cannot run
    ready: Ints
    span: Ints  # by machine: the slots from its ready time to the horizon
    distance: Floats  # scratch, by slot
    arc: Ints  # scratch, by slot: the job that ends there on the shortest path, or _IDLE


@kernel
def _shortest_path(
    network: _Network, machine: int, price: Floats, order: Ints, runs: Floats
) -> tuple[float, int]:
    """Count each job's `runs` on the path, and return its length and the evaluations taken.

    A run pays only if it ends before price over weight, and `order` has that falling.
    """
    weight, duration, ready = network.weight, network.duration[machine], network.ready[machine]
    distance, arc = network.distance, network.arc
    distance[0], slot, evals = 0.0, 0, 0
    for job in order:
        if duration[job] == 0 and weight[job] * ready < price[job]:  # shorter than a slot
            distance[0] += weight[job] * ready - price[job]
            runs[job] = 1.0
    while slot < network.span[machine] and weight[order[0]] * (ready + slot) < price[order[0]]:
        slot += 1
        best, last = distance[slot - 1], _IDLE
        for job in order:
            length = weight[job] * (ready + slot) - price[job]
            if length >= 0.0:
                break
            if 0 < duration[job] <= slot and distance[slot - duration[job]] + length < best:
                best, last = distance[slot - duration[job]] + length, job
            evals += 1
        distance[slot], arc[slot] = best, last
    total = distance[slot]
    while slot > 0:
        job = arc[slot]
        if job != _IDLE:
            runs[job] += 1.0
        slot -= 1 if job == _IDLE else duration[job]
    return total, evals


class Lpx:
    def __init__(self, run: Run) -> None:
        self._run, self.bound = run, 0.0
        self._line = line = Timeline(run.problem)
        span = line.horizon - line.ready
        duration = np.ascontiguousarray(np.where(line.eligible, line.duration, _BARRED).T)
        scratch = np.empty(span.max() + 1), np.empty(span.max() + 1, dtype=np.int64)
        self._network = _Network(line.weight, duration, line.ready, span, *scratch)
        self._best_price = line.early_cost
        self._known = set[tuple[int, bytes, int]]()
        # The semi-schedules' entries, as rows of column, machine, job and runs; and their mix.
        self._entries = [np.zeros((4, 0), dtype=np.int64)]
        self._mix = np.zeros(0)

    def solve(self) -> Strand:
        line, jobs, machines = self._line, len(self._line.job), self._run.problem.machines
        if not jobs:
            return
        lower = np.append(np.ones(jobs), np.full(machines, -np.inf))  # a machine may stay idle
        master = Model(lower, np.ones(jobs + machines), simplex_strategy=PRIMAL_SIMPLEX)
        master.add_columns(line.late_cost / line.unit, np.arange(jobs)[:, None], np.ones((jobs, 1)))
        while (solution := master.solve(self._run.budget)) is not None:
            self._mix = solution.columns[jobs:]
            yield 0.2 + 2e-5 * jobs * len(self._mix)
            duals = solution.duals * line.unit
            for pull in _SMOOTHING:
                price = pull * self._best_price + (1 - pull) * duals[:jobs].clip(0)
                runs, cost = yield from self._price(price)
                saving = runs @ duals[:jobs] + duals[jobs:] - cost
                if self._add(master, np.flatnonzero(saving > SAVING * line.unit), runs, cost):
                    break
            else:
                return

    def shares(self, fallback: Ints) -> Shares:
        entries = np.hstack(self._entries)
        column, machine, job, runs = entries[:, entries[0] < len(self._mix)]
        return gathered(self._line.job[job], machine, runs * self._mix[column], fallback)

    def _price(self, price: Floats) -> Generator[float, None, tuple[Floats, Floats]]:
        """Prove the prices' bound. Returns each machine's best runs by job, and their cost."""
        runs = np.zeros(self._network.duration.shape)
        order, length = np.argsort(-price / self._line.weight), np.empty(len(runs))
        for machine, row in enumerate(runs):
            length[machine], evals = _shortest_path(self._network, machine, price, order, row)
            yield 0.005 + 2e-6 * evals
        bound = self._line.in_ticks(float(price.sum()), -float(length.sum()))
        if bound > self.bound:
            self.bound, self._best_price = bound, price
            self._run.prove(bound)
        return runs, length + runs @ price

    def _add(self, master: Model, machines: Ints, runs: Floats, cost: Floats) -> bool:
        """Add those of the machines' semi-schedules that are new."""
        count = len(self._known)
        for machine in machines.tolist():
            jobs = np.flatnonzero(runs[machine])
            entries = np.array([0 * jobs + len(self._known), 0 * jobs + machine, jobs, 0 * jobs])
            entries[3] = runs[machine, jobs]
            key = machine, entries[2:].tobytes(), round(cost[machine])
            if key not in self._known:
                self._known.add(key)
                self._entries.append(entries)
                rows = np.append(jobs, runs.shape[1] + machine)[None]
                values = np.append(runs[machine, jobs], 1.0)[None]
                master.add_columns(cost[[machine]] / self._line.unit, rows, values)
        return len(self._known) > count


def solve(run: Run) -> None:
    relax_and_round(run, Lpx(run), randomized)


def solve_derandomized(run: Run) -> None:
    relax_and_round(run, Lpx(run), derandomized)


def bound(run: Run) -> float:
    return value(run, Lpx(run))
