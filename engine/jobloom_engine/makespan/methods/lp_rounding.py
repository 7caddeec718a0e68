"""`lp-rounding`: the algorithm of Lenstra, Shmoys and Tardos (Wotzlaw 2006, section 2.1.2).

Find the least deadline T at which the LP is feasible without the pairs longer than T. That is the
lower bound. A vertex splits at most m jobs, and a matching gives each machine at most one of them,
so the makespan is at most 2T. The cost is a few LPs: each failure's dual prices say how far T must
rise, and only they, checked in our own arithmetic, are ever claimed as the bound.

Until the first LP is solved, the schedule is the paper's greedy one, each job on its fastest
machine, and the factor of 2 holds only if the time limit lets the search end.
"""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.dice import new_dice
from jobloom_engine.makespan.lp import AssignmentLp, Vertex
from jobloom_engine.makespan.prices import find_prices, price_bound, shortlist
from jobloom_engine.run import Run, Strand


def round_vertex(run: Run, vertex: Vertex) -> Ints:
    """Whole jobs stay; split jobs are matched to different machines on which they have a share."""
    problem = run.problem
    machine = np.empty(problem.jobs, dtype=np.int64)
    by_share = np.argsort(vertex.share)
    machine[vertex.job[by_share]] = vertex.machine[by_share]
    split = np.bincount(vertex.job)[vertex.job] > 1
    options: dict[int, list[int]] = {}
    for pair in by_share[::-1][split[by_share[::-1]]]:
        options.setdefault(int(vertex.job[pair]), []).append(int(vertex.machine[pair]))
    for host, job in _match(options).items():
        machine[job] = host
    return machine


def _match(options: dict[int, list[int]]) -> dict[int, int]:
    """A maximum matching, from machine to job, by breadth-first augmenting paths."""
    guest: dict[int, int] = {}
    for job, wanted in options.items():
        reached_from = dict.fromkeys(wanted, -1)
        queue = list(wanted)
        for host in queue:
            if host not in guest:
                while (previous := reached_from[host]) >= 0:
                    guest[host], host = guest[previous], previous
                guest[host] = job
                break
            onward = [other for other in options[guest[host]] if other not in reached_from]
            reached_from |= dict.fromkeys(onward, host)
            queue += onward
    return guest


def _search(run: Run) -> Strand:
    problem, instance, dice = run.problem, run.problem.instance, new_dice(run.rng)
    run.offer(shortlist(instance, np.ones(problem.machines), dice, 1).machine[:, 0])
    price = yield from find_prices(run, instance)  # a start for the simplex, and for T
    lp = AssignmentLp(run, price)
    low, high, step = run.bound, run.value, problem.time_step
    deadline = low
    while low < high and (vertex := (yield from lp.solve(deadline))):
        run.offer(round_vertex(run, vertex))
        limit = _pruning_limit(run, deadline)
        lists = shortlist(instance, vertex.price, dice, 1, limit)
        proven = price_bound(instance, vertex.price, lists, limit)
        if proven > deadline:
            run.prove(proven)
            run.keep_prices(machine=vertex.price / vertex.price.mean())
            low = max(run.bound, deadline + step)
        else:
            high = deadline
        # With no pair about to enter, the prices point at the answer itself.
        high = min(high, run.value)
        deadline = (
            low if proven <= limit and proven > deadline else (low + high) // 2 // step * step
        )


def _pruning_limit(run: Run, deadline: int) -> int:
    """The latest deadline that leaves out the same pairs as this one."""
    problem = run.problem
    ends = problem.durations + problem.ready
    return int(ends.min(where=(ends > deadline) & (problem.durations > 0), initial=run.value)) - 1


def solve(run: Run) -> None:
    run.follow(_search(run))
