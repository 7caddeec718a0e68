"""Changeovers: the work on a machine between jobs of two families."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from jobloom_engine.arrays import Ints, SetupTables, whole_numbers
from jobloom_engine.errors import ProblemError

NO_FAMILY = -1


@dataclass(frozen=True, eq=False)
class Setups:
    """One machine's changeovers. Next to a job of no family, there is none.

    changeover: for any change of family that `times` does not cover.
    families: the families that `times` covers, in the order of its rows and columns.
    times: [from, to].
    """

    changeover: int = 0
    families: ArrayLike = ()
    times: ArrayLike = ()

    @cached_property
    def matrix(self) -> tuple[Ints, Ints]:
        families = whole_numbers("setup families", self.families).ravel()
        times = whole_numbers("setup times", self.times)
        if times.shape != (len(families),) * 2 and (times.size or families.size):
            raise ProblemError("setup times need a row and a column for each family")
        if len(np.unique(families)) < len(families):
            raise ProblemError("a family is listed twice in one machine's setups")
        return families, times.reshape(len(families), len(families))

    def between(self, before: Ints, after: Ints) -> Ints:
        """The setup for each pair of families."""
        families, times = self.matrix
        before, after = np.broadcast_arrays(before, after)
        setup = np.where((before != after) & (before >= 0) & (after >= 0), self.changeover, 0)
        if len(families):
            order = np.argsort(families)
            row, column = (
                order[np.searchsorted(families[order], side).clip(max=len(order) - 1)]
                for side in (before, after)
            )
            covered = (families[row] == before) & (families[column] == after)
            setup = np.where(covered, times[row, column], setup)
        return setup


def tabulate(setups: Sequence[Setups], families: int) -> SetupTables:
    """Pack the setups for the kernels, for the families numbered below `families`."""
    matrices = [each.matrix for each in setups]
    width = np.array([len(covered) for covered, _ in matrices], dtype=np.int64)
    place = np.full((len(setups), families if width.any() else 0), -1, dtype=np.int32)
    for machine in np.flatnonzero(width):
        covered = matrices[machine][0]
        place[machine, covered[covered < families]] = np.flatnonzero(covered < families)
    times = np.concatenate([np.zeros(0, np.int64), *(times.ravel() for _, times in matrices)])
    changeover = whole_numbers("changeovers", [each.changeover for each in setups])
    return SetupTables(changeover, place, (width**2).cumsum() - width**2, width, times)
