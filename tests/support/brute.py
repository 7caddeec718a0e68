"""The optimum of a small problem by trying everything, with none of the engine's code."""

from itertools import product

import numpy as np

from jobloom_engine import Objective


def setup_before(problem, job, machine, previous):
    setups, after = problem.setups[machine], problem.family[job]
    before = problem.last_family[machine] if previous is None else problem.family[previous]
    covered = list(setups.families)
    if before in covered and after in covered:
        return int(setups.times[covered.index(before)][covered.index(after)])
    return setups.changeover if min(before, after) >= 0 and before != after else 0


def end_after(problem, job, machine, free, previous):
    """Walks the clock window by window."""
    windows, duration = problem.downtime[machine].tolist(), int(problem.durations[job, machine])

    def after(now, work):
        for start, end in windows:
            if work and now < end and now + work > start:
                work, now = work - max(0, start - now), end
        return now + work

    now = max(after(free, setup_before(problem, job, machine, previous)), int(problem.release[job]))
    for start, end in () if problem.resumable[job] else windows:
        if now < end and now + duration > start:
            now = end
    return after(now, duration)


def combine(problem, value, job, end):
    if problem.objective is Objective.MAKESPAN:
        return max(value, end)
    if problem.objective is Objective.WEIGHTED_TARDINESS:
        end = max(0, end - int(problem.due[job]))
    return value + int(problem.weights[job]) * end


def best_by_subset(problem, machine):
    """The least value of every set of jobs on the machine, over all orders."""
    best, jobs = {}, np.flatnonzero(problem.durations[:, machine]).tolist()
    layer = {(0, None, int(problem.ready[machine])): 0}
    while layer:
        grown = {}
        for (subset, previous, free), value in layer.items():
            best[subset] = min(value, best.get(subset, value))
            for job in jobs:
                if not subset >> job & 1:
                    end = end_after(problem, job, machine, free, previous)
                    key, cost = (subset | 1 << job, job, end), combine(problem, value, job, end)
                    grown[key] = min(cost, grown.get(key, cost))
        layer = grown
    return best


def optimum(problem):
    makespan = problem.objective is Objective.MAKESPAN
    best = {0: problem.min_makespan if makespan else 0}
    for machine in range(problem.machines):
        merged = {}
        for (a, x), (b, y) in product(best.items(), best_by_subset(problem, machine).items()):
            if not a & b:
                value = max(x, y) if makespan else x + y
                merged[a | b] = min(value, merged.get(a | b, value))
        best = merged
    return best[2**problem.jobs - 1]
