"""`surrogate-dual`: the machines' constraints added into one (van de Velde 1990, section 2).

For multipliers λ, each job goes where λᵢpᵢⱼ is least, and the λ-weighted mean of the machines' ends
is a lower bound. The ascent starts at λ = 1 and changes one multiplier at a time, in O(nm) each.
The best bound of all equals the LP's, but the paper is wrong to say that the ascent reaches it: it
can stall where only several multipliers together could gain. What it returns is a bound anyway.

Changes by theorems 1 and 2 in a row on the same machine are taken as one. A ready time counts up to
the bound known so far and no further, since a machine that is ready later might stay unused.
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.makespan.methods.list_rules import PAIRS_PER_MS
from jobloom_engine.run import ROUNDING, Run, Strand
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist

# Multipliers stay in this range, where the best would be 0 or infinite.
_EXTREMES = (1e-9, 1e9)
# The ascent can zigzag for ever; a relative gain below this counts as none.
_LEAST_GAIN = 1e-7
_SORTED_PER_MS = 10_000


class Surrogate(NamedTuple):
    """The relaxation solved at some multipliers."""

    price: Floats
    ready: Ints
    machine: Ints
    cheapest: Floats  # by job: its least dual duration
    second: Floats  # the next least; infinite for a job with one machine

    @property
    def value(self) -> float:
        return float((self.cheapest.sum() + self.price @ self.ready) / self.price.sum())

    @property
    def bound(self) -> float:
        return self.value * (1 - ROUNDING)


def relax(run: Run, price: Floats) -> Surrogate:
    """Solve the relaxation, with ties broken at random."""
    problem = run.problem
    lists = shortlist(problem.instance, price, new_prng(run.rng), 2)
    second = np.where(lists.size > 1, lists.cost[:, -1], np.inf)
    ready = np.minimum(problem.ready, run.bound)
    return Surrogate(price, ready, lists.machine[:, 0].copy(), lists.cost[:, 0].copy(), second)


def record(run: Run, solution: Surrogate) -> float:
    """Give the run the solution's schedule and bound. Returns the work that it took to solve."""
    run.offer(solution.machine)
    run.prove(solution.bound)
    return 0.15 + run.problem.durations.size / PAIRS_PER_MS


def _best_multiplier(solution: Surrogate, machine: int, duration: Ints) -> tuple[float, float]:
    """The best value that this machine's multiplier can reach alone, and the multiplier."""
    elsewhere = np.where(solution.machine == machine, solution.second, solution.cheapest)
    movable = (duration > 0) & np.isfinite(elsewhere)
    # A job leaves the machine when the multiplier passes its breakpoint.
    breakpoints = elsewhere[movable] / duration[movable]
    order = np.argsort(breakpoints)
    price = np.clip(np.concatenate([[0], breakpoints[order], [np.inf]]), *_EXTREMES)
    gone = np.searchsorted(breakpoints[order], price)
    paid = np.append(0, elsewhere[movable][order].cumsum())[gone] + elsewhere[duration == 0].sum()
    end = solution.ready[machine] + duration.sum()
    end -= np.append(0, duration[movable][order].cumsum())[gone]
    others = np.where(np.arange(len(solution.price)) == machine, 0, solution.price)
    value = (paid + others @ solution.ready + price * end) / (others.sum() + price)
    return float(value.max()), float(price[value.argmax()])


class Ascent:
    """The ascent direction procedure, which offers and proves what it meets on the way."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.solution = relax(run, np.ones(run.problem.machines))

    def climb(self) -> Strand:
        run, problem = self._run, self._run.problem
        while True:
            yield record(run, self.solution)
            for machine in self._least_balanced():
                duration = problem.durations[:, machine].copy()
                value, multiplier = _best_multiplier(self.solution, machine, duration)
                yield 0.05 + problem.jobs / _SORTED_PER_MS
                if value > self.solution.value * (1 + _LEAST_GAIN):
                    price = self.solution.price.copy()
                    price[machine] = multiplier
                    self.solution = relax(run, price)
                    break
            else:
                return

    def _least_balanced(self) -> list[int]:
        """The machines, those furthest from the mean first."""
        problem, solution = self._run.problem, self.solution
        duration = problem.durations[np.arange(problem.jobs), solution.machine]
        end = solution.ready + np.bincount(solution.machine, duration, problem.machines)
        return list(np.argsort(-np.abs(end - solution.value), kind="stable"))


def bound(run: Run) -> float:
    ascent = Ascent(run)
    for _ in ascent.climb():  # not `follow`, which would stop once the rounded bound is met
        if run.budget.spent:
            break
    return ascent.solution.bound
