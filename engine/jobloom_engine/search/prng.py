"""Seeded random numbers for kernels (xorshift64*), with the state passed in."""

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.jit import inline

Prng = NDArray[np.uint64]


def new_prng(rng: np.random.Generator) -> Prng:
    return rng.integers(1, 2**63, size=1, dtype=np.uint64)


@inline
def uniform(prng: Prng) -> float:
    """A number in [0, 1)."""
    state = prng[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    prng[0] = state
    return float(np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11))) / 2.0**53


@inline
def below(prng: Prng, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(prng) * count)


@inline
def tolerance(prng: Prng, temperature: float) -> float:
    """The greatest worsening that annealing accepts for one move."""
    return float(-temperature * np.log(1.0 - uniform(prng)))
