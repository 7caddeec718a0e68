"""`potts`: linear programming and enumeration (Potts 1985; Wotzlaw 2006, section 2.1.1).

A vertex of the plain LP splits at most m − 1 jobs. The others stay where it puts them, and the
split ones are placed in the best possible way. Either part takes at most the optimum, so the factor
is 2. The cost is one LP and up to mᵐ⁻¹ placements; the start is each job on its fastest machine.

The text suggests branch and bound in place of the enumeration, and this does so. It places the
split jobs on top of the whole ones, which is never worse than scheduling them apart.
"""

from collections.abc import Iterator

import numpy as np

from jobloom_engine.arrays import NEVER, Ints
from jobloom_engine.makespan.lp import Vertex
from jobloom_engine.makespan.methods.lp_phase import priced_lp, solve_plain, start_fastest
from jobloom_engine.run import Run, Strand

_Node = tuple[Ints, Ints]  # the jobs left to place, and when each machine is free


def _placements(run: Run, machine: Ints, left: Ints, free: Ints) -> Iterator[_Node]:
    """Put the job that can end least early on each machine in turn, the soonest done first."""
    duration = run.problem.durations[left]
    ends = np.where(duration > 0, free + duration, NEVER)
    hardest = ends.min(axis=1).argmax()
    job, end, rest = left[hardest], ends[hardest].copy(), np.delete(left, hardest)
    del duration, ends  # a deep path must not hold a matrix at each level
    reached = free.max(where=free > run.problem.ready, initial=0)
    for host in np.argsort(end, kind="stable"):
        if max(end[host], reached) >= run.value:
            return
        machine[job], after = host, free.copy()
        after[host] = end[host]
        yield rest, after


def enumerate_split(run: Run, vertex: Vertex) -> Strand:
    problem, machine = run.problem, vertex.largest_shares()
    split = np.unique(vertex.job[vertex.split()])
    whole, free = np.delete(np.arange(problem.jobs), split), problem.ready.copy()
    np.add.at(free, machine[whole], problem.durations[whole, machine[whole]])
    path: list[Iterator[_Node]] = [iter([(split, free)])]
    while path:
        node = next(path[-1], None)
        if node is None:
            path.pop()
        elif len(node[0]):
            path.append(_placements(run, machine, *node))
            yield 0.03 + 5e-6 * len(node[0]) * problem.machines
        else:
            run.offer(machine)


def _search(run: Run) -> Strand:
    yield from start_fastest(run)
    lp = yield from priced_lp(run)
    if vertex := (yield from solve_plain(run, lp)):
        yield from enumerate_split(run, vertex)


def solve(run: Run) -> None:
    run.follow(_search(run))
