"""Keeps a plan in step with the shop. Synchronous, with no I/O and the time passed in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

import jobloom_engine as engine
from jobloom.config import Config
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE, Snapshot, pick, positions, take_snapshot
from jobloom.planning.table import Table
from jobloom.planning.units import Ints, Tick
from jobloom.shop.shop import Shop, Touched
from jobloom_engine import Objective, Result


@dataclass(frozen=True)
class Solved:
    """A background solve of the snapshot in `basis`, which the shop may since have left behind."""

    basis: Plan
    result: Result


class Planner:
    def __init__(self, shop: Shop, config: Config, versions: Iterator[int]) -> None:
        """There is no plan until `resume`."""
        self._shop = shop
        self._objective = Objective(config.objective)
        self._solver = config.solver
        self._versions = versions
        self._tick = Tick.of(config.resolution)

    def resume(self, queues: Mapping[str, Sequence[str]], now: float, *, searched: bool) -> None:
        """Start afresh from the shop, with jobs in these queues and any others inserted.

        If the worker had `searched` them, it may only tighten the bound until the shop changes.
        """
        shop = self._shop
        self._table = Table(self._tick)
        self._table.update(shop, Touched(dict.fromkeys(shop.jobs), dict.fromkeys(shop.machines)))
        snapshot = take_snapshot(self._table, self._objective, now)
        places = {
            job: (machine, rank)
            for machine, column in enumerate(snapshot.usable.tolist())
            for rank, job in enumerate(queues.get(snapshot.names[column], ()))
        }
        waiting = snapshot.jobs[snapshot.waiting]
        found = [places.get(live.job.id, (NOWHERE, 0)) for live in waiting]
        machine, rank = np.array(found, dtype=np.int64).reshape(-1, 2).T
        result = engine.repair(snapshot.problem, machine, rank, effort=0.0)
        self.plan = Plan(next(self._versions), snapshot, result, result.lower_bound)
        self.searched = self._holding = searched and NOWHERE not in machine
        self._fruitless_solves = 0

    @property
    def settled(self) -> bool:
        """Whether more background solves would be wasted until the shop changes."""
        return self.plan.optimal or self._fruitless_solves >= self._solver.patience

    def repair(self, touched: Touched, now: float) -> bool:
        """Follow the changes in the shop, and search briefly. Return whether there were any."""
        before = set(self._table.machines)
        if not self._table.update(self._shop, touched):
            return False
        self._fruitless_solves, self.searched, self._holding = 0, False, False
        # A machine that has gone down gives back its queue, even if it has said when it returns.
        down = {m.id for m in self._table.machines if m.state == "down" and m not in before}
        self._advance(now, self._solver.repair_effort, frozenset(down))
        return True

    def retime(self, now: float) -> None:
        """Follow the clock alone. No job changes machine."""
        snapshot = self.plan.snapshot
        if len(snapshot.jobs) and snapshot.tick.count(now) != snapshot.origin:
            self._advance(now, 0.0, frozenset())

    def adopt(self, solved: Solved) -> bool:
        """Rebase a solve onto the present plan's shop. Return whether its schedule was taken."""
        plan, found = self.plan, solved.result
        source = replace(solved.basis, result=found, bound=found.lower_bound)
        rebased = self._rebase(source, plan.snapshot, self._solver.repair_effort, frozenset())
        better = rebased.result.value < plan.result.value and not self._holding
        tighter = rebased.bound > plan.bound
        # The schedule and the prices are judged apart: either may be the better one.
        prices = max(rebased.result, plan.result, key=lambda result: result.lower_bound).prices
        result = replace(rebased.result if better else plan.result, prices=prices)
        version = next(self._versions) if better or tighter else plan.version
        self.plan = Plan(version, plan.snapshot, result, max(rebased.bound, plan.bound))
        self._fruitless_solves = 0 if better else self._fruitless_solves + 1
        self.searched |= solved.basis.snapshot.revision == plan.snapshot.revision
        return better

    def solve_failed(self) -> None:
        """Count a solve that gave nothing, so that a lasting fault does not spin."""
        self._fruitless_solves += 1

    def _advance(self, now: float, effort: float, emptied: frozenset[str]) -> None:
        snapshot = take_snapshot(self._table, self._objective, now)
        plan = self._rebase(self.plan, snapshot, effort, emptied)
        self.plan = replace(plan, version=next(self._versions))

    def _rebase(self, old: Plan, new: Snapshot, effort: float, emptied: frozenset[str]) -> Plan:
        """Carry a plan over to another snapshot: gone jobs are dropped, and new ones inserted."""
        before = old.snapshot
        jobs = new.jobs_in(before)[new.waiting]
        machine = pick(_machine_numbers(before, new, emptied), pick(old.placement.machine, jobs))
        prices = old.result.prices.select(
            pick(positions(before.waiting, len(before.jobs)), jobs),
            pick(positions(before.usable, len(before.names)), new.columns_in(before)[new.usable]),
        )
        rank = pick(old.placement.start, jobs)
        seed = self._solver.seed + self.plan.version
        result = engine.repair(new.problem, machine, rank, prices=prices, effort=effort, seed=seed)
        # A bound proved by other means than the prices holds only for the very same problem.
        proved = old.bound if new.problem.same_as(before.problem) else 0
        return Plan(old.version, new, result, max(result.lower_bound, proved))


def _machine_numbers(before: Snapshot, new: Snapshot, emptied: frozenset[str]) -> Ints:
    """For each old column, its machine in the new problem, or NOWHERE if it keeps no jobs."""
    numbers = pick(positions(new.usable, len(new.names)), before.columns_in(new))
    if emptied:
        numbers[[name in emptied for name in before.names]] = NOWHERE
    return numbers
