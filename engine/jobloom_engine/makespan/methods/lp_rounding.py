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
from jobloom_engine.makespan.lp import Vertex
from jobloom_engine.makespan.methods.lp_phase import round_pruned_lp
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run


def round_vertex(problem: Problem, vertex: Vertex) -> Ints:
    """Whole jobs stay; split jobs are matched to different machines on which they have a share."""
    machine, split = vertex.largest_shares(), vertex.split()
    host, job = match(vertex.job[split], vertex.machine[split])
    machine[job] = host
    return machine


def match(jobs: Ints, hosts: Ints) -> tuple[Ints, Ints]:
    """The hosts and the jobs of a maximum matching of these edges; earlier ones are tried first."""
    options: dict[int, list[int]] = {}
    for job, host in zip(jobs.tolist(), hosts.tolist(), strict=True):
        options.setdefault(job, []).append(host)
    guest = _augment(options)
    return np.fromiter(guest, np.int64), np.fromiter(guest.values(), np.int64)


def _augment(options: dict[int, list[int]]) -> dict[int, int]:
    """From host to job, by breadth-first augmenting paths."""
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


def solve(run: Run) -> None:
    run.follow(round_pruned_lp(run, round_vertex))
