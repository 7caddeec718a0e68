"""The stages of a cooling: each is some work, at a progress from 0 to 1."""

import math
from collections.abc import Iterator

from jobloom_engine.run import SLICE, Run

Stages = Iterator[tuple[float, float]]

# Each cooling of a solve is this many times as long as the one before.
_LONGER = 4


def by_work(work: float) -> Stages:
    stages = max(3, int(work / SLICE))
    for stage in range(stages):
        yield (SLICE if stages > 3 else work / stages), stage / (stages - 1)


def _by_budget(run: Run, milliseconds: float) -> Stages:
    """Stages that end once the budget has fallen by so much, however fast the computer is."""
    first = run.budget.left
    while (progress := (first - run.budget.left) / milliseconds) < 1:
        yield SLICE, progress
    yield SLICE, 1.0


def coolings(run: Run, span: float) -> Iterator[tuple[float, Stages]]:
    """Ever longer coolings from `span` milliseconds on, of which the last ends with the budget."""
    while True:
        if 3 * span > run.budget.left:
            span = max(run.budget.left - 4 * SLICE, 1.0)
        timed = span > 4 * SLICE and run.budget.left < math.inf
        yield span, _by_budget(run, span) if timed else by_work(span)
        span *= _LONGER
