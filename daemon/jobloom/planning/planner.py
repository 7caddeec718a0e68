"""Keeps a plan in step with the shop. Synchronous, with no I/O and the time passed in."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

import jobloom_engine as engine
from jobloom.config import Config
from jobloom.messages.inbound import Job
from jobloom.messages.outbound import Quote
from jobloom.planning import explain
from jobloom.planning.calm import Calm
from jobloom.planning.horizon import covered, queued
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE, Snapshot, pick, positions
from jobloom.planning.table import Table
from jobloom.planning.units import Ints, Tick
from jobloom.shop.shop import Shop, Touched
from jobloom_engine import Objective, Result, Tolls

# A repair this many seconds after the last searches in full, and none for less than this share.
UNHURRIED, LEAST_EFFORT = 0.05, 0.4
NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Solved:
    """A background solve of the snapshot in `basis`, which the shop may since have left behind."""

    basis: Plan
    result: Result


class Planner:
    def __init__(self, shop: Shop, config: Config, versions: Iterator[int]) -> None:
        """There is no plan until `resume`."""
        self._shop = shop
        self._config = config
        self._objective = Objective(config.objective)
        self._versions = versions
        self._fallbacks = 0

    def resume(self, queues: Mapping[str, Sequence[str]], now: float, *, searched: bool) -> None:
        """Start afresh from the shop, with jobs in these queues and any others inserted.

        If the worker had `searched` them, it may only tighten the bound until the shop changes.
        """
        shop, config = self._shop, self._config
        self._table = Table(Tick.of(config.resolution), ZoneInfo(config.timezone))
        self._table.update(shop, Touched(dict.fromkeys(shop.jobs), dict.fromkeys(shop.machines)))
        plan = covered(self._table, self._objective, now, 0, lambda new: queued(new, queues))
        self.plan = replace(plan, version=next(self._versions))
        known = {job for queue in queues.values() for job in queue}
        waiting = plan.snapshot.jobs[plan.snapshot.waiting]
        self.searched = self._holding = searched and all(live.job.id in known for live in waiting)
        self._calm = Calm(config.calm, plan, now, firm=self.searched)
        self._fruitless_solves = 0

    @property
    def settled(self) -> bool:
        """Whether more background solves would be wasted until the shop changes."""
        has_ties = (
            self.plan.result.tie_break and self._objective is not Objective.WEIGHTED_COMPLETION
        )
        if self.plan.optimal and (self.searched or not has_ties):
            return True
        return self._fruitless_solves >= self._config.solver.patience

    def tolls(self) -> Tolls | None:
        """What it costs to depart from the present plan."""
        snapshot = self.plan.snapshot
        return self._calm.tolls(
            self.plan, snapshot, snapshot.waiting, self.plan.result.schedule.machine
        )

    def take_moves(self) -> Counter[str]:
        """How many jobs have changed machine since the last call, by cause."""
        moves, self._calm.moves = self._calm.moves, Counter()
        return moves

    def take_fallbacks(self) -> int:
        """How often the solver has failed since the last call, and a plain plan has stood in."""
        count, self._fallbacks = self._fallbacks, 0
        return count

    def repair(self, touched: Touched, now: float) -> bool:
        """Follow the changes in the shop, and search briefly. Return whether there were any."""
        before = self.plan.snapshot
        if not self._table.update(self._shop, touched):
            return False
        if self.settled:
            self._calm.note_search(before.now)
        # A machine that has gone down gives back its queue, even if it has said when it returns.
        failed = [
            before.names.index(name)
            for name in touched.machines
            if name in before.names and self._has_failed(name, before)
        ]
        self._calm.harden(now, breakdown=bool(failed))
        self._fruitless_solves, self.searched, self._holding = 0, False, False
        emptied = np.array(failed, dtype=np.int64)
        # In a rush, searches follow one another so closely that each may be shorter.
        haste = min(1.0, max(LEAST_EFFORT, abs(now - before.now) / UNHURRIED))
        effort = haste * self._config.solver.repair_effort
        self._take(self._carried(now, effort, emptied), emptied)
        return True

    def retime(self, now: float) -> None:
        """Follow the clock alone. No job changes machine."""
        snapshot = self.plan.snapshot
        if len(snapshot.jobs) and snapshot.tick.count(now) != snapshot.origin:
            self._take(self._carried(now, 0.0))

    def adopt(self, solved: Solved) -> bool:
        """Rebase a solve onto the present plan's shop. Return whether its schedule was taken."""
        plan, found, tolls = self.plan, solved.result, self.tolls()
        source = replace(solved.basis, result=found, bound=found.lower_bound)
        rebased = self._rebase(
            source, plan.snapshot, self._config.solver.repair_effort, NONE, tolls
        )
        change = rebased.result.value - plan.result.value
        cost = change + (tolls.total(rebased.result.schedule.machine) if tolls else 0)
        better = (cost, rebased.result.tie_break) < (0, plan.result.tie_break)
        better = better and not self._holding and plan.snapshot.covers(rebased.result.schedule)
        # The schedule and the prices are judged apart: either may be the better one.
        prices = max(rebased.result, plan.result, key=lambda result: result.lower_bound).prices
        result = replace(rebased.result if better else plan.result, prices=prices)
        merged = Plan(plan.version, plan.snapshot, result, max(rebased.bound, plan.bound), tolls)
        if better or merged.bound > plan.bound:
            self._take(merged)
        else:
            self.plan = merged
        self._fruitless_solves = 0 if better else self._fruitless_solves + 1
        self.searched |= solved.basis.snapshot.revision == plan.snapshot.revision
        self._calm.note_search(solved.basis.snapshot.now)
        return better

    def solve_failed(self) -> None:
        """Count a solve that gave nothing, so that a lasting fault does not spin."""
        self._fruitless_solves += 1

    def quote(self, request: str, job: Job, now: float) -> Quote:
        """Plan one more job on a copy, with no other job changing machine."""
        before = self._carried(now, 0.0)
        with self._table.trying(job):
            return explain.quote(request, before, self._carried(now, 0.0))

    def _has_failed(self, name: str, before: Snapshot) -> bool:
        was, is_now = before.machines[before.names.index(name)], self._shop.machines.get(name)
        if is_now is None or is_now.state == "up":
            return False
        return (was.state, was.until) != (is_now.state, is_now.until)

    def _take(self, plan: Plan, emptied: Ints = NONE) -> None:
        plan = replace(plan, version=next(self._versions))
        self._calm.follow(self.plan, plan, plan.snapshot.now, emptied)
        self.plan = plan

    def _carried(self, now: float, effort: float, emptied: Ints = NONE) -> Plan:
        """The present plan, carried over to the table as it now stands."""
        last_end = int(self.plan.result.schedule.end.max(initial=0))
        return covered(
            self._table,
            self._objective,
            now,
            last_end,
            lambda new: self._rebase(self.plan, new, effort, emptied),
        )

    def _rebase(
        self, old: Plan, new: Snapshot, effort: float, emptied: Ints, tolls: Tolls | None = None
    ) -> Plan:
        """Carry a plan over to another snapshot: gone jobs are dropped, and new ones inserted."""
        before = old.snapshot
        jobs = new.jobs_in(before)[new.waiting]
        numbers = pick(positions(new.usable, len(new.names)), before.columns_in(new))
        numbers[emptied] = NOWHERE
        machine = pick(numbers, pick(old.placement.machine, jobs))
        if old is self.plan:
            tolls = self._calm.tolls(old, new, jobs, machine)
        prices = old.result.prices.select(
            pick(positions(before.waiting, len(before.jobs)), jobs),
            pick(positions(before.usable, len(before.names)), new.columns_in(before)[new.usable]),
        )
        rank, seed = pick(old.placement.start, jobs), self._config.solver.seed + self.plan.version
        result = engine.repair(
            new.problem, machine, rank, prices=prices, tolls=tolls, effort=effort, seed=seed
        )
        # A bound proved by other means than the prices holds only for the very same problem.
        proved = old.bound if new.problem.same_as(before.problem) else 0
        return Plan(old.version, new, result, max(result.lower_bound, proved), tolls)
