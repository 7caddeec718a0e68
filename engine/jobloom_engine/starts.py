"""Random first assignments for the local searches (Vredeveld and Hurkens 2002, section 4)."""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.run import Run


def random_assignment(run: Run) -> Ints:
    """Each job on an eligible machine, all equally likely."""
    eligible = run.problem.durations > 0
    chosen = run.rng.integers(np.count_nonzero(eligible, axis=1))
    return np.asarray((eligible.cumsum(axis=1, dtype=np.int32) > chosen[:, None]).argmax(axis=1))
