"""The shop at one instant, as a problem for the engine."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jobloom.planning.table import WAITING, Table
from jobloom.planning.units import WEIGHT_SCALE, Ints, Tick
from jobloom.shop.state import Machine
from jobloom_engine import Objective, Problem

NOWHERE = -1
# A job that overruns is given this share of its expected length again, as often as it takes.
# Steps, unlike a sliding "now + a little", let the queue behind it keep its times for a while.
OVERRUN_STEP = 0.1


@dataclass(frozen=True, eq=False)
class Placement:
    """Jobs' columns, or NOWHERE, and their times in ticks after the origin."""

    machine: Ints
    start: Ints
    end: Ints


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Live jobs are numbered in order of arrival, and machines by their column in the table."""

    tick: Tick
    origin: int
    revision: int  # the same for two snapshots between which only time has passed
    objective: Objective
    machines: tuple[Machine, ...]
    names: tuple[str, ...]
    jobs: NDArray[np.object_]
    serials: Ints
    running: Placement  # of all live jobs; those that do not run are NOWHERE
    running_cost: int
    problem: Problem
    waiting: Ints  # the live job behind each of the problem's jobs
    usable: Ints  # the column behind each of the problem's machines

    def in_seconds(self, total: int) -> float:
        """The whole plan's value or bound, given that of the problem."""
        scale = 1 if self.objective is Objective.MAKESPAN else WEIGHT_SCALE
        return self.tick.to_seconds(total + self.running_cost, scale)

    def jobs_in(self, other: "Snapshot") -> Ints:
        """Each live job's number in `other`, or NOWHERE."""
        found = np.searchsorted(other.serials, self.serials)
        return np.where(np.append(other.serials, 0)[found] == self.serials, found, NOWHERE)

    def columns_in(self, other: "Snapshot") -> Ints:
        """Each machine's column in `other`, or NOWHERE."""
        if self.names == other.names:
            return np.arange(len(self.names))
        column = {name: index for index, name in enumerate(other.names)}
        return np.array([column.get(name, NOWHERE) for name in self.names], np.int64)


def take_snapshot(table: Table, objective: Objective, now: float) -> Snapshot:
    origin = int(table.tick.count(now))
    live = np.flatnonzero(table.rows["serial"])
    live = live[np.argsort(table.rows["serial"][live], kind="stable")]
    rows = table.rows.take(live)
    running = _running(rows, origin)
    usable = np.flatnonzero([machine.available for machine in table.machines])
    waiting, durations = _plannable(table, live, rows["runs_on"] == WAITING, usable)
    problem = Problem(
        durations,
        objective=objective,
        weights=rows["weight"][waiting],
        release=np.maximum(rows["release"][waiting] - origin, 0),
        ready=_ready(table, running, origin)[usable],
        min_makespan=int(running.end.max(initial=0)) if objective is Objective.MAKESPAN else 0,
    )
    return Snapshot(
        tick=table.tick,
        origin=origin,
        revision=table.revision,
        objective=objective,
        machines=table.machines,
        names=table.names,
        jobs=table.jobs[live],
        serials=rows["serial"].copy(),
        running=running,
        running_cost=0 if objective is Objective.MAKESPAN else _cost(rows["weight"], running),
        problem=problem,
        waiting=waiting,
        usable=usable,
    )


def pick(values: Ints, indices: Ints) -> Ints:
    """`values[indices]`, where NOWHERE stays NOWHERE."""
    return np.append(values, NOWHERE)[indices]


def positions(chosen: Ints, size: int) -> Ints:
    """For each number below `size`, its position in `chosen`, or NOWHERE."""
    found = np.full(size, NOWHERE)
    found[chosen] = np.arange(len(chosen))
    return found


def _running(rows: NDArray[np.void], origin: int) -> Placement:
    machine = np.maximum(rows["runs_on"], NOWHERE)
    start, end = np.zeros((2, len(rows)), np.int64)
    busy = np.flatnonzero(machine != NOWHERE)
    began, expected = rows["started"][busy] - origin, rows["expected_end"][busy] - origin
    # A start in the future is from before the clock was set back, and counts as just now.
    began, expected = np.minimum(began, 0), expected - np.maximum(began, 0)
    step = np.ceil((expected - began) * OVERRUN_STEP).astype(np.int64)
    start[busy] = began
    end[busy] = np.where(expected >= 0, expected, (expected - 1) % step + 1)
    return Placement(machine, start, end)


def _plannable(
    table: Table, live: Ints, is_waiting: NDArray[np.bool_], usable: Ints
) -> tuple[Ints, Ints]:
    """The waiting jobs that some usable machine can run, and their durations there."""
    waiting = np.flatnonzero(is_waiting)
    durations = table.durations.take(live[waiting], axis=0)
    if len(usable) < len(table.names):
        durations = durations.take(usable, axis=1)
    can_run = durations.any(axis=1)
    return (waiting, durations) if can_run.all() else (waiting[can_run], durations[can_run])


def _ready(table: Table, running: Placement, origin: int) -> Ints:
    """When each machine is free of its outage and of its running job."""
    back = table.tick.count([machine.until or 0.0 for machine in table.machines])
    ready = np.maximum(back - origin, 0)
    busy = running.machine != NOWHERE
    np.maximum.at(ready, running.machine[busy], running.end[busy])
    return ready


def _cost(weights: Ints, running: Placement) -> int:
    """The running jobs' weighted completion, in Python's integers, which cannot overflow."""
    busy = running.machine != NOWHERE
    pairs = zip(weights[busy].tolist(), running.end[busy].tolist(), strict=True)
    return sum(weight * end for weight, end in pairs)
