"""The shop as arrays that are kept between events: a row for each job, a column for each machine.

Only the rows of changed jobs are written, so that an event costs O(machines) of Python.
"""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from jobloom.messages.durations import SHARED_NAME_SETS
from jobloom.messages.inbound import Job
from jobloom.planning.units import WEIGHT_SCALE, Ints, Tick
from jobloom.shop.shop import Shop, Touched
from jobloom.shop.state import LiveJob, Machine

# Values of `runs_on` besides a column.
WAITING, UNKNOWN_MACHINE = -1, -2
ROW = np.dtype(
    [
        ("serial", np.int64),  # rises with each new job; 0 marks a free row
        ("weight", np.int64),
        ("release", np.int64),
        ("runs_on", np.int64),
        ("started", np.int64),
        ("expected_end", np.int64),
    ]
)


class Table:
    """All times are ticks, and instants count from the Unix epoch."""

    def __init__(self, tick: Tick) -> None:
        self.tick = tick
        self.revision = 0
        self.machines: tuple[Machine, ...] = ()
        self.names: tuple[str, ...] = ()
        self.rows = np.zeros(0, ROW)
        self.jobs: NDArray[np.object_] = np.zeros(0, object)
        self.durations: Ints = np.zeros((0, 0), np.int64)
        self._row_of: dict[str, int] = {}
        self._free: list[int] = []
        self._serials = count(1)
        self._column_of: dict[str, int] = {}
        self._columns_by_names: dict[tuple[str, ...], Ints] = {}
        self._speeds = np.zeros(0)

    def update(self, shop: Shop, touched: Touched) -> bool:
        """Take over what was touched. Return whether any of it matters to a plan."""
        before, stale = self.machines, dict(touched.jobs)
        if touched.machines:
            stale |= dict.fromkeys(self._update_machines(shop))
        gone = [job_id for job_id in stale if job_id in self._row_of and job_id not in shop.jobs]
        changed = [shop.jobs[job_id] for job_id in stale if job_id in shop.jobs]
        self._make_room(len(shop.jobs))
        for job_id in gone:
            self._release_row(job_id)
        for live in changed:
            self._write_row(live)
        matters = bool(gone or changed) or self.machines != before
        self.revision += matters
        return matters

    def _update_machines(self, shop: Shop) -> list[str]:
        """Take over the machines, and return the jobs whose rows that puts out of date."""
        # Without their stamps, so that a heartbeat with a new `at` is no change.
        self.machines = tuple(
            Machine(machine.id, machine.state, machine.speed, machine.until)
            for machine in shop.machines.values()
            if machine.state != "removed"
        )
        names = tuple(machine.id for machine in self.machines)
        speeds, self._speeds = self._speeds, np.array([machine.speed for machine in self.machines])
        if names != self.names:
            self.names = names
            self._column_of = {name: column for column, name in enumerate(names)}
            self._columns_by_names.clear()
            self.durations = np.zeros((len(self.rows), len(names)), np.int64)
            return list(shop.jobs)
        if np.array_equal(speeds, self._speeds):
            return []
        return [job_id for job_id, live in shop.jobs.items() if live.job.durations is None]

    def _make_room(self, needed: int) -> None:
        size = len(self.rows)
        if needed > size:
            extra = max(needed - size, size // 2)
            self.rows = np.concatenate([self.rows, np.zeros(extra, ROW)])
            self.jobs = np.concatenate([self.jobs, np.zeros(extra, object)])
            self.durations = np.pad(self.durations, ((0, extra), (0, 0)))
            self._free.extend(reversed(range(size, size + extra)))

    def _release_row(self, job_id: str) -> None:
        row = self._row_of.pop(job_id)
        self.rows["serial"][row] = 0
        self.jobs[row] = None
        self._free.append(row)

    def _write_row(self, live: LiveJob) -> None:
        job = live.job
        if job.id not in self._row_of:
            self._row_of[job.id] = self._free.pop()
        row = self._row_of[job.id]
        self.jobs[row] = live
        self.durations[row] = self.tick.count(self._seconds_by_column(job))
        self.rows[row] = (
            self.rows["serial"][row] or next(self._serials),
            round(job.weight * WEIGHT_SCALE),
            self.tick.count(job.release) if job.release else 0,
            *self._run(live, self.durations[row]),
        )

    def _seconds_by_column(self, job: Job) -> NDArray[np.float64]:
        if job.duration is not None and job.machines is None:
            return job.duration / self._speeds
        # One spare place at the end takes the machines that have not been announced.
        seconds = np.zeros(len(self.names) + 1)
        if job.durations is not None:
            seconds[self._columns(job.durations.machines)] = job.durations.seconds
            return seconds[:-1]
        seconds[self._columns(job.machines or ())] = job.duration
        return seconds[:-1] / self._speeds

    def _columns(self, names: tuple[str, ...]) -> Ints:
        columns = self._columns_by_names.get(names)
        if columns is None:
            if len(self._columns_by_names) >= SHARED_NAME_SETS:
                self._columns_by_names.clear()
            columns = np.array([self._column_of.get(name, -1) for name in names], np.int64)
            self._columns_by_names[names] = columns
        return columns

    def _run(self, live: LiveJob, durations: Ints) -> tuple[int, int, int]:
        """Where the job runs, since when, and when it should end."""
        if live.run is None:
            return WAITING, 0, 0
        if live.run.machine not in self._column_of:
            return UNKNOWN_MACHINE, 0, 0
        column = self._column_of[live.run.machine]
        start = int(self.tick.count(live.run.since))
        if live.estimate is not None:
            made = max(live.estimate.made, live.run.since)
            end = self.tick.count(made + (live.estimate.report.remaining or 0))
        else:
            end = start + (durations[column] or self.tick.count(_shortest(live.job)))
        return column, start, max(int(end), start + 1)


def _shortest(job: Job) -> float:
    """The best guess for a job that was started on a machine that it does not name."""
    return min(job.durations.as_dict().values()) if job.durations else job.duration or 0.0
