"""A relaxation of setups for the makespan: each job is charged the least that it could need."""

import numpy as np

from jobloom_engine.arrays import Instance
from jobloom_engine.problem import Problem

# The charges cost O(families²) a machine.
_MOST_ENTRIES = 5e6


def charged(problem: Problem) -> Instance | None:
    """An instance with no setups or releases whose optimum is no higher; None if none helps."""
    families, family, count = np.unique(problem.family, return_inverse=True, return_counts=True)
    if families[0] < 0 or problem.machines * len(families) ** 2 > _MOST_ENTRIES:
        return None
    duration, ready = problem.durations.copy(), problem.ready.copy()
    for machine, setups in enumerate(problem.setups):
        if len(problem.downtime[machine]):  # the credit below could fall into a pause
            continue
        times = setups.between(families[:, None], families).astype(float)
        times[np.diag(count == 1)] = np.inf
        first = setups.between(problem.last_family[machine], families)
        least = np.minimum(times.min(axis=0), times.max(where=times < np.inf, initial=0))
        duration[:, machine] += least.astype(np.int64)[family] * (duration[:, machine] > 0)
        # Whichever job goes first needs only the setup from the machine's last family.
        ready[machine] -= max(0, int((least - first).max()))
    if np.array_equal(duration, problem.durations):
        return None
    release = np.full(problem.jobs, min(0, ready.min()))
    return problem.instance._replace(duration=duration, ready=ready, release=release)
