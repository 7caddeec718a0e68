"""Seeded random numbers for kernels (xorshift64*), with the state passed in."""

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.jit import inline

Dice = NDArray[np.uint64]


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@inline
def uniform(dice: Dice) -> float:
    """A number in [0, 1)."""
    state = dice[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    dice[0] = state
    return float(np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11))) / 2.0**53


@inline
def below(dice: Dice, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(dice) * count)


@inline
def tolerance(dice: Dice, temperature: float) -> float:
    """The greatest worsening that annealing accepts for one move."""
    return float(-temperature * np.log(1.0 - uniform(dice)))
