"""The machines as the engine needs them, worked out once for each change and not for each plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from jobloom.planning import calendar
from jobloom.planning.units import Ints, Tick
from jobloom.shop.state import Machine
from jobloom_engine import Setups
from jobloom_engine.downtime import merged
from jobloom_engine.setups import NO_FAMILY


class Families(dict[str, int]):
    """Numbers the families as they turn up."""

    def number(self, family: str | None) -> int:
        return NO_FAMILY if family is None else self.setdefault(family, len(self))


@dataclass(frozen=True, eq=False)
class Column:
    machine: Machine
    free_from: int  # the end of an outage or of a setup under way
    last_family: int
    setups: Setups | None
    windows: Ints  # its one-off downtime
    stretch: float  # the longest job that fits between its breaks


class Fleet:
    """All times are ticks from the Unix epoch. The attributes are replaced, never changed."""

    def __init__(self, tick: Tick, zone: tzinfo, families: Families) -> None:
        self._tick, self._zone, self._families = tick, zone, families
        self._columns: dict[str, Column] = {}
        self._gather(())

    def update(self, machines: dict[str, Machine], touched: Iterable[str]) -> bool:
        """Return whether anything changed that matters to a plan."""
        changed = False
        for name in touched:
            machine, known = machines.get(name), self._columns.get(name)
            if machine is None or machine.state == "removed":
                changed |= self._columns.pop(name, None) is not None
                continue
            # Without its stamps, so that a heartbeat with a new `at` is no change.
            machine = replace(machine, at=None, taken_at=0.0, taken_down=False)
            if known is None or known.machine != machine:
                self._columns[name], changed = self._column(machine, known), True
        if changed:
            self._gather([self._columns[name] for name in machines if name in self._columns])
        return changed

    def downtime(self, column: int, since: int, until: int) -> Ints:
        """The windows that end after `since`; those between shifts, at least as far as `until`."""
        windows, shifts = self.columns[column].windows, self.machines[column].shifts
        if shifts:
            first, last = (int(self._tick.to_seconds(t) // calendar.WEEK) for t in (since, until))
            weeks = 1 << (last - first).bit_length()  # few distinct lengths, for the cache's sake
            off = calendar.off_shift(shifts, self._zone, self._tick, first, weeks)
            windows = merged(np.concatenate([windows, off])) if len(windows) else off
        return windows[np.searchsorted(windows[:, 1], since, side="right") :]

    def _gather(self, columns: Iterable[Column]) -> None:
        self.columns = tuple(columns)
        self.machines = tuple(column.machine for column in self.columns)
        self.names = tuple(machine.id for machine in self.machines)
        self.has_groups = any(machine.groups for machine in self.machines)
        self.speeds: NDArray[np.float64] = np.array([machine.speed for machine in self.machines])
        self.usable = np.flatnonzero([machine.available for machine in self.machines])
        self.free_from = np.array([column.free_from for column in self.columns], np.int64)
        self.has_setups = any(column.setups for column in self.columns)
        self.has_shifts = any(machine.shifts for machine in self.machines)
        self.has_downtime = self.has_shifts or any(m.downtime for m in self.machines)

    def _column(self, machine: Machine, known: Column | None) -> Column:
        tick = self._tick
        free_from = int(tick.count(max(machine.until or 0.0, machine.set_up_at)))
        family = self._families.number(machine.family)
        if known is not None and _fixed_part(known.machine) == _fixed_part(machine):
            return Column(machine, free_from, family, known.setups, known.windows, known.stretch)
        setups = None
        if machine.changeover or machine.setups.families:
            covered = [self._families.number(name) for name in machine.setups.families]
            setups = Setups(
                int(tick.count(machine.changeover)), covered, tick.count(machine.setups.times)
            )
        windows = merged([(tick.floor(w.start), tick.count(w.end)) for w in machine.downtime])
        stretch = calendar.longest_stretch(machine.shifts, tick)
        return Column(machine, free_from, family, setups, windows, stretch)


def _fixed_part(machine: Machine) -> tuple[object, ...]:
    return machine.changeover, machine.setups, machine.downtime, machine.shifts
