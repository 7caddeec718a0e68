"""A plan as the page draws it: in columns, so that 10,000 jobs take milliseconds to write."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import Struct

from jobloom.messages.outbound import Bottleneck, Unassigned
from jobloom.planning import views
from jobloom.planning.plan import Plan
from jobloom.planning.snapshot import NOWHERE, Snapshot
from jobloom.shop.calendar import DAY
from jobloom.shop.state import LiveJob

# The bits of a job's marks. static/format.js has the same.
RUNNING, LATE, PINNED = 1, 2, 4


class Lane(Struct):
    """One machine. Each list but `downtime` has an entry for each job, in order of start."""

    machine: str
    down: bool
    until: float | None
    downtime: list[list[float]]
    jobs: list[str]
    start: list[float]
    end: list[float]
    setup: list[float]
    marks: list[int]


class Chart(Struct):
    """Times are seconds after `origin`, which is Unix time, or 0 for a file with no dates."""

    origin: float
    objective: str
    value: float
    lower_bound: float
    gap: float
    optimal: bool
    counts: dict[str, int]
    lanes: list[Lane]
    bottlenecks: list[Bottleneck]
    unassigned: list[Unassigned]


class Facts(Struct, omit_defaults=True):
    """What a job came with. Instants are on the same clock as a chart's `origin`."""

    weight: float
    family: str | None = None
    release: float | None = None
    due: float | None = None
    meta: Any = None


def chart(plan: Plan, most_unassigned: int | None = None) -> Chart:
    snapshot = plan.snapshot
    return Chart(
        origin=snapshot.tick.to_seconds(snapshot.origin),
        objective=snapshot.objective.value,
        value=plan.value,
        lower_bound=plan.lower_bound,
        gap=plan.gap,
        optimal=plan.optimal,
        counts=plan.job_counts() | {"late": int(plan.late.sum())},
        lanes=list(_lanes(plan)),
        bottlenecks=views.bottlenecks(plan),
        unassigned=views.unassigned(plan, most_unassigned),
    )


def facts(live: LiveJob) -> Facts:
    job = live.job
    return Facts(job.weight, job.family, job.release, job.due, job.meta)


def _lanes(plan: Plan) -> Iterator[Lane]:
    snapshot, placement = plan.snapshot, plan.placement
    tick, origin = snapshot.tick.seconds, snapshot.tick.to_seconds(snapshot.origin)
    times = np.array([placement.start, placement.end, plan.setup], float)
    start, end, setup = times * tick.numerator / tick.denominator
    pinned = np.array([bool(live.job.pin) for live in snapshot.jobs], bool)
    marks = RUNNING * (snapshot.running.machine != NOWHERE) + LATE * plan.late + PINNED * pinned
    downtime = _downtime(snapshot, until=end.max(initial=0) + DAY)
    for column, queue in enumerate(views.jobs_by_machine(plan)):
        machine = snapshot.machines[column]
        down = machine.state == "down"
        yield Lane(
            machine=machine.id,
            down=down,
            until=machine.until - origin if down and machine.until is not None else None,
            downtime=downtime.get(column, []),
            jobs=[live.job.id for live in snapshot.jobs[queue]],
            start=start[queue].tolist(),
            end=end[queue].tolist(),
            setup=setup[queue].tolist(),
            marks=marks[queue].tolist(),
        )


def _downtime(snapshot: Snapshot, until: float) -> dict[int, list[list[float]]]:
    """By column, the windows that begin before `until`."""
    in_seconds = (windows * float(snapshot.tick.seconds) for windows in snapshot.problem.downtime)
    return {
        column: windows[windows[:, 0] < until].tolist()
        for column, windows in zip(snapshot.usable.tolist(), in_seconds, strict=False)
    }
