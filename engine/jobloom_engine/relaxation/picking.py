"""What the Lagrangian relaxations share: job prices under ascent, and machines that pick pairs."""

from abc import ABC, abstractmethod

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.relaxation.ascent import BEST, Ascent, has_stalled, new_ascent
from jobloom_engine.relaxation.pairs import ACTIVE, BANNED, RESTING, Pairs

# Iterations between evaluations over all pairs.
_STINT = 25
# Or fewer, if they would take more milliseconds than this, since nothing can stop them.
_LONGEST_STINT = 100.0


class Picking(ABC):
    """`bound` is the best value over all pairs since the last restart."""

    def __init__(self, pairs: Pairs, likely: Ints, price: Floats) -> None:
        """`likely` lists some machines for each job; other pairs rest until they are picked."""
        self.pairs = pairs
        self._iteration_work = 1e-3
        active = np.zeros((len(pairs.first) - 1, len(likely)), dtype=bool)
        np.put_along_axis(active, likely.T, True, axis=0)
        for machine, row in enumerate(active):
            span = slice(pairs.first[machine], pairs.first[machine + 1])
            pairs.status[span] = np.where(row[pairs.job[span]], ACTIVE, RESTING)
        self.restart(price)

    @property
    @abstractmethod
    def settles(self) -> bool:
        """Whether `bound` proves that nothing of interest is left under the restrictions."""

    @abstractmethod
    def _evaluate(self, ascent: Ascent, least_status: int) -> tuple[float, float]:
        """The value at the ascent's price, with its picks filled in, and the work done."""

    @abstractmethod
    def _ascend(self, iterations: int) -> float:
        """Iterate on the active pairs, and return the work done."""

    @property
    def stalled(self) -> bool:
        return has_stalled(self.ascent)

    def restart(self, price: Floats) -> None:
        self.ascent, self.bound = new_ascent(price), -np.inf

    def release(self) -> None:
        """Undo all forcing and banning."""
        self.pairs.forced[:] = -1
        self.pairs.status[self.pairs.status == BANNED] = ACTIVE

    def advance(self, iterations: int | None = None) -> float:
        """Improve the prices, then bound over all pairs. Returns the work done."""
        ascent = self.ascent
        if iterations is None:
            iterations = min(max(int(_LONGEST_STINT / self._iteration_work), 1), _STINT)
        work = self._ascend(iterations)
        trial = ascent._replace(price=ascent.centre, picks=np.zeros_like(ascent.picks))
        value, more_work = self._evaluate(trial, RESTING)
        ascent.state[BEST] = value
        self.bound = max(self.bound, value)
        self._iteration_work = max(work / iterations if iterations else more_work, 1e-3)
        return work + more_work
