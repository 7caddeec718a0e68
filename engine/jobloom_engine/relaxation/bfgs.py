"""Limited-memory BFGS for a smooth convex function of variables that stay at 0 or more."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from jobloom_engine.arrays import Floats

_MEMORY = 12
# Armijo's share of the expected fall that a stride must reach, and how often it may be cut back.
_SUFFICIENT, _MOST_CUTS = 1e-4, 12

_Memory = deque[tuple[Floats, Floats, float]]


def minimise(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, first_stride: float
) -> Iterator[Floats]:
    """Yield the best point after each evaluation, and end when no stride gains."""
    value, slope = function(point)
    memory: _Memory = deque(maxlen=_MEMORY)
    while True:
        free = (point > 0) | (slope < 0)
        if not slope[free].any():
            return
        direction = _direction(slope * free, memory, first_stride) * free
        for cut in range(_MOST_CUTS):
            trial = np.maximum(point + direction / 3**cut, 0.0)
            trial_value, trial_slope = function(trial)
            if trial_value < value + _SUFFICIENT * min(0.0, _dot(slope, trial - point)):
                break
            yield point
        else:
            return
        stride, change = trial - point, (trial_slope - slope) * free
        if (curvature := _dot(stride, change)) > 0:
            memory.append((stride, change, curvature))
        point, value, slope = trial, trial_value, trial_slope
        yield point


def _dot(first: Floats, second: Floats) -> float:
    # Not BLAS, whose threads would fight the solver's for the cores.
    return float(np.einsum("i,i", first, second))


def _direction(slope: Floats, memory: _Memory, first_stride: float) -> Floats:
    if not memory:
        return -slope * (first_stride / float(np.abs(slope).max()))
    direction, weights = -slope, []
    for stride, change, curvature in reversed(memory):
        weights.append(_dot(stride, direction) / curvature)
        direction -= weights[-1] * change
    direction *= memory[-1][2] / _dot(memory[-1][1], memory[-1][1])
    for (stride, change, curvature), weight in zip(memory, reversed(weights), strict=True):
        direction += stride * (weight - _dot(change, direction) / curvature)
    return direction
