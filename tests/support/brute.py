"""The optimum of a small problem by trying everything, with none of the engine's code."""

from functools import cache, partial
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


def end_after(problem, job, machine, free, previous, arrives=0):
    """Walks the clock window by window."""
    windows, duration = problem.downtime[machine].tolist(), int(problem.durations[job, machine])

    def after(now, work):
        for start, end in windows:
            if work and now < end and now + work > start:
                work, now = work - max(0, start - now), end
        return now + work

    set_up = after(free, setup_before(problem, job, machine, previous))
    now = max(set_up, int(problem.release[job]), arrives)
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


def value_of_orders(problem, ends):
    """An order counts once, when the last of its steps and of its work under way is done."""
    done, some_step = {}, {}
    for job, order in enumerate(problem.order_of.tolist()):
        own = max(ends[job] + int(problem.wait[job]), int(problem.min_completion[job]))
        done[order], some_step[order] = max(own, done.get(order, 0)), job
    value = problem.min_makespan if problem.objective is Objective.MAKESPAN else 0
    for order, instant in done.items():
        value = combine(problem, value, some_step[order], instant)
    return value


def every_timing(problem):
    """The jobs' ends under all queues that the arcs allow. Grows each plan a job at a time."""
    arcs, wait, timed = (
        problem.arcs.tolist(),
        problem.wait.tolist(),
        cache(partial(end_after, problem)),
    )
    before = [[earlier for earlier, later in arcs if later == job] for job in range(problem.jobs)]
    pairs, ready = np.argwhere(problem.durations).tolist(), problem.ready.tolist()
    layer = {((None,) * problem.jobs, (None,) * problem.machines)}
    for _ in range(problem.jobs):
        grown = set()
        for (ends, lasts), (job, machine) in product(layer, pairs):
            if ends[job] is None and all(ends[earlier] is not None for earlier in before[job]):
                arrives = max((ends[earlier] + wait[earlier] for earlier in before[job]), default=0)
                free = ready[machine] if lasts[machine] is None else ends[lasts[machine]]
                end = timed(job, machine, free, lasts[machine], arrives)
                grown.add((_with(ends, job, end), _with(lasts, machine, job)))
        layer = grown
    return {ends for ends, _ in layer}


def _with(items, place, item):
    return (*items[:place], item, *items[place + 1 :])


def optimum(problem):
    if problem.is_routed:
        return min(value_of_orders(problem, ends) for ends in every_timing(problem))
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
