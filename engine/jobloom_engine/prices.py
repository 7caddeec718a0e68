"""Dual prices: what is kept of a bound when the shop changes.

A bound holds for one problem only, but any prices give a valid bound for any problem once they
are evaluated against it. Stale prices only make it weaker.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints


class Curves(NamedTuple):
    """A step function for each machine, on shared edges."""

    edge: Floats  # ascending
    height: Floats  # [machine, step]; step k lies between edges k and k + 1


@dataclass(frozen=True, eq=False)
class Prices:
    """Each kind is present only once a relaxation has produced it."""

    machine: Floats | None = None  # the worth of a tick on each machine, for the makespan
    job: Floats | None = None  # the reward for running each job; NaN where not yet known
    ratio: Curves | None = None  # the work ahead of a job, by its weight-to-duration ratio
    time: Curves | None = None  # the worth of a tick, by when it is used

    def select(self, jobs: Ints, machines: Ints) -> "Prices":
        """Re-index for a changed shop. The arguments hold old indices, and -1 for what is new."""
        return Prices(
            machine=None if self.machine is None else _rows(self.machine, machines),
            job=None if self.job is None else np.append(self.job, np.nan)[jobs],
            ratio=_curve_rows(self.ratio, machines),
            time=_curve_rows(self.time, machines),
        )


def _curve_rows(curves: Curves | None, machines: Ints) -> Curves | None:
    return None if curves is None else Curves(curves.edge, _rows(curves.height, machines))


def _rows(values: Floats, machines: Ints) -> Floats:
    """A new machine starts at the mean of the old."""
    mean = values.sum(axis=0, keepdims=True) / max(len(values), 1)
    return np.concatenate([values, mean])[machines]
