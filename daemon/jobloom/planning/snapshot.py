"""The shop at one instant, as a problem for the engine."""

from dataclasses import dataclass
from operator import mul
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom.planning.calendar import WEEK, after_work
from jobloom.planning.fleet import Fleet
from jobloom.planning.table import WAITING, Table
from jobloom.planning.ties import Ties, ties_of
from jobloom.planning.units import NOWHERE as NOWHERE
from jobloom.planning.units import WEIGHT_SCALE, Ints, Tick
from jobloom.planning.units import positions as positions
from jobloom.shop.state import Machine
from jobloom_engine import NO_DUE, Objective, Problem, Schedule

# A job that overruns is given this share of its expected length again, as often as it takes.
# Extensions, unlike a sliding "now + a little", let the queue behind it keep its times for a while.
OVERRUN_EXTENSION = 0.1
# In seconds, how far shift calendars are laid out at least.
LEAST_HORIZON = 2 * WEEK


@dataclass(frozen=True, eq=False)
class Placement:
    """Jobs' columns, or NOWHERE, and their times in ticks after the origin."""

    machine: Ints
    start: Ints
    end: Ints


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Live jobs are numbered in order of arrival, and machines by their column in the table.

    As in the engine, a job here is one operation: an open step, or a job that has no steps.
    """

    tick: Tick
    now: float
    origin: int
    horizon: int  # how far the shift calendars are laid out
    revision: int  # the same for two snapshots between which only time has passed
    objective: Objective
    machines: tuple[Machine, ...]
    names: tuple[str, ...]
    jobs: NDArray[np.object_]  # of LiveJob; `job.id` is the order's, and `step` the step's
    serials: Ints
    due: Ints  # in ticks after the origin
    running: Placement  # of all live jobs; those that do not run are NOWHERE
    running_cost: int
    problem: Problem
    waiting: Ints  # the live job behind each of the problem's jobs
    usable: Ints  # the column behind each of the problem's machines
    ties: Ties | None = None  # None in a shop with no steps, links or waits

    @property
    def order_of(self) -> Ints:
        """By live job, the number of its order, from 0 with no gaps."""
        return self.ties.order if self.ties else np.arange(len(self.jobs))

    @property
    def arcs(self) -> Ints:
        """Rows of a live job and one that follows it, whether they run, wait or have no place."""
        return self.ties.arcs if self.ties else np.zeros((0, 2), np.int64)

    def in_seconds(self, total: int) -> float:
        """The whole plan's value or bound, given that of the problem."""
        return self.difference(total + self.running_cost)

    def difference(self, amount: int) -> float:
        """An amount of the problem's value, in the plan's units."""
        scale = 1 if self.objective is Objective.MAKESPAN else WEIGHT_SCALE
        return self.tick.to_seconds(amount, scale)

    def covers(self, schedule: Schedule) -> bool:
        """Whether the shift calendars were laid out as far as the schedule reaches."""
        return bool(schedule.end.max(initial=0) <= self.horizon)

    def can_run(self, jobs: Ints, columns: Ints) -> NDArray[np.bool_]:
        """Whether each of these live jobs is waiting, and could be planned in that column."""
        job = positions(self.waiting, len(self.jobs))[jobs]
        machine = pick(positions(self.usable, len(self.names)), columns)
        possible: NDArray[np.bool_] = (job != NOWHERE) & (machine != NOWHERE)
        possible[possible] = self.problem.durations[job[possible], machine[possible]] > 0
        return possible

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


class _UnderWay(NamedTuple):
    """By live job."""

    counts: NDArray[np.bool_]  # whether it stands for an order that runs, and is not in the problem
    done: Ints  # for one that runs, when its order's work under way is done


def take_snapshot(
    table: Table, objective: Objective, now: float, reach: int = 0, flow_share: float = 0.0
) -> Snapshot:
    """Shift calendars are laid out for at least `reach` ticks."""
    fleet, origin = table.fleet, int(table.tick.count(now))
    live, usable = table.open_rows(), fleet.usable
    rows = table.rows.take(live)
    running = _running(rows, fleet, origin)
    waiting, durations = _plannable(table, live, rows)
    is_tied = table.routes or rows["wait"].any()
    ties = ties_of(table, live, running.end, waiting, origin) if is_tied else None
    if ties and not (is_free := ties.blocker[waiting] == NOWHERE).all():
        waiting, durations = waiting[is_free], durations[is_free]
    under_way = _under_way(running, ties, waiting)
    release = np.maximum(rows["release"][waiting] - origin, 0)
    due = np.where(rows["due"] == NO_DUE, NO_DUE, rows["due"] - origin)
    horizon = max(reach, int(table.tick.count(LEAST_HORIZON)))
    problem = Problem(
        durations,
        objective=objective,
        weights=rows["weight"][waiting],
        ready=_ready(fleet, running, origin)[usable],
        due=due[waiting],
        flow_share=flow_share,
        min_makespan=int(under_way.done.max(initial=0)) if objective is Objective.MAKESPAN else 0,
        **(ties.of_problem(waiting, release) if ties else {"release": release}),
        **_setups(fleet, rows, waiting),
        **_downtime(fleet, rows, waiting, origin, horizon),
    )
    return Snapshot(
        tick=table.tick,
        now=now,
        origin=origin,
        horizon=horizon if fleet.has_shifts else NO_DUE,
        revision=table.revision,
        objective=objective,
        machines=fleet.machines,
        names=table.names,
        jobs=table.jobs[live],
        serials=rows["serial"].copy(),
        due=due,
        running=running,
        running_cost=_cost(objective, rows["weight"], due, under_way),
        problem=problem,
        waiting=waiting,
        usable=usable,
        ties=ties,
    )


def pick(values: Ints, indices: Ints) -> Ints:
    """`values[indices]`, where NOWHERE stays NOWHERE."""
    return np.append(values, NOWHERE)[indices]


def _running(rows: NDArray[np.void], fleet: Fleet, origin: int) -> Placement:
    machine = np.maximum(rows["runs_on"], NOWHERE)
    start, end = np.zeros((2, len(rows)), np.int64)
    busy = np.flatnonzero(machine != NOWHERE)
    jobs = rows[busy]
    expected = jobs["work_from"] + jobs["work"]
    length = expected - jobs["started"]
    for place in np.flatnonzero(jobs["resumable"]) if fleet.has_downtime else ():
        expected[place] = _resumed_end(
            fleet, *jobs[["runs_on", "work_from", "work"]][place].tolist()
        )
    began, expected = jobs["started"] - origin, expected - origin
    # A start in the future is from before the clock was set back, and counts as just now.
    start[busy], expected = np.minimum(began, 0), expected - np.maximum(began, 0)
    extension = np.ceil(length * OVERRUN_EXTENSION).astype(np.int64)
    end[busy] = np.where(expected >= 0, expected, (expected - 1) % extension + 1)
    return Placement(machine, start, end)


def _under_way(running: Placement, ties: Ties | None, waiting: Ints) -> _UnderWay:
    is_running = running.machine != NOWHERE
    if ties is None:
        return _UnderWay(is_running, running.end)
    speaker = np.full(len(ties.order), NOWHERE)
    speaker[ties.order[is_running]] = np.flatnonzero(is_running)
    speaker[ties.order[waiting]] = NOWHERE
    counts = speaker[ties.order] == np.arange(len(ties.order))
    return _UnderWay(counts, np.where(is_running, ties.floor, 0))


def _resumed_end(fleet: Fleet, column: int, since: int, work: int) -> int:
    until = since + work
    while (end := after_work(fleet.downtime(column, since, until), since, work)) > until:
        until = end
    return end


def _plannable(table: Table, live: Ints, rows: NDArray[np.void]) -> tuple[Ints, Ints]:
    """The waiting jobs that some usable machine can run, and their durations there."""
    fleet, waiting = table.fleet, np.flatnonzero(rows["runs_on"] == WAITING)
    durations = table.durations.take(live[waiting], axis=0)
    if fleet.has_shifts:
        too_long = durations > np.array([column.stretch for column in fleet.columns])
        durations[too_long & (rows["resumable"][waiting] == 0)[:, None]] = 0
    if len(fleet.usable) < len(table.names):
        durations = durations.take(fleet.usable, axis=1)
    can_run = durations.any(axis=1)
    return (waiting, durations) if can_run.all() else (waiting[can_run], durations[can_run])


def _ready(fleet: Fleet, running: Placement, origin: int) -> Ints:
    """When each machine is free of its outage and of its running job."""
    ready = np.maximum(fleet.free_from - origin, 0)
    busy = running.machine != NOWHERE
    np.maximum.at(ready, running.machine[busy], running.end[busy])
    return ready


def _setups(fleet: Fleet, rows: NDArray[np.void], waiting: Ints) -> dict[str, Any]:
    if not fleet.has_setups:
        return {}
    family = rows["family"][waiting]
    columns = [fleet.columns[column] for column in fleet.usable]
    last_family = [column.last_family for column in columns]
    return {"family": family, "last_family": last_family, "setups": [c.setups for c in columns]}


def _downtime(
    fleet: Fleet, rows: NDArray[np.void], waiting: Ints, origin: int, horizon: int
) -> dict[str, Any]:
    if not fleet.has_downtime:
        return {}
    resumable = rows["resumable"][waiting]
    windows = [fleet.downtime(column, origin, origin + horizon) for column in fleet.usable.tolist()]
    return {"resumable": resumable, "downtime": [np.maximum(w - origin, 0) for w in windows]}


def _cost(objective: Objective, weights: Ints, due: Ints, under_way: _UnderWay) -> int:
    """What the running jobs add to the value, in Python's integers, which cannot overflow."""
    if objective is Objective.MAKESPAN:
        return 0
    busy = under_way.counts
    times = under_way.done[busy]
    if objective is Objective.WEIGHTED_TARDINESS:
        times = np.maximum(times - due[busy], 0)
    return sum(map(mul, weights[busy].tolist(), times.tolist()))
