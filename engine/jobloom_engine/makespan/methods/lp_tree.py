"""Branch and bound on the assignment LP (Wotzlaw 2006, algorithms 18 and 20).

A node forces a job onto a machine or bans it there. Its LP leaves out the pairs that cannot beat
the best schedule, and it is dropped only if the dual prices, in our arithmetic, say that no better
one lies below. So the solver's tolerances can cost nodes, but never the truth of the bound.

The text does not say which fractional variable to branch on. This takes the largest piece of work
among the split jobs, and tries forcing it first. The text takes a schedule only from a node whose
solution is whole, which leaves the start unbeaten for thousands of nodes. Here every node offers
its solution, with each job on the machine of its largest share.
"""

from collections.abc import Callable, Generator
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Instance
from jobloom_engine.makespan.lp import AssignmentLp, Vertex
from jobloom_engine.relaxation.machine_prices import price_bound
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist

_Choice = tuple[int, int, bool]  # a job, a machine, and whether it is forced there or banned


class _Node(NamedTuple):
    bound: int
    age: int  # of equal bounds, the newest goes first
    choices: tuple[_Choice, ...]


def _restricted(instance: Instance, choices: tuple[_Choice, ...]) -> Instance:
    duration = instance.duration.copy()
    for job, machine, forced in choices:
        if forced:
            duration[job] = 0
        duration[job, machine] = instance.duration[job, machine] * forced
    return instance._replace(duration=duration)


def _branching_pair(instance: Instance, vertex: Vertex) -> tuple[int, int] | None:
    """None only if every job has one machine left, whatever noise the solver's shares hold."""
    undecided = np.count_nonzero(instance.duration, axis=1) > 1
    if not undecided.any():
        return None
    is_open = undecided[vertex.job] & (instance.duration[vertex.job, vertex.machine] > 0)
    pairs = vertex.split()
    pairs = pairs[is_open[pairs]] if is_open[pairs].any() else np.flatnonzero(is_open)
    if not len(pairs):
        job = int(undecided.argmax())
        return job, int(instance.duration[job].argmax())
    pair = pairs[(instance.duration[vertex.job, vertex.machine] * vertex.share)[pairs].argmax()]
    return int(vertex.job[pair]), int(vertex.machine[pair])


class Tree:
    def __init__(self, run: Run, lp: AssignmentLp, *, best_first: bool) -> None:
        self._run, self._lp, self._prng = run, lp, new_prng(run.rng)
        # Either as a heap or as a stack, the list has its least bound in front.
        self._open = [_Node(run.bound, 0, ())]
        self._push: Callable[[list[_Node], _Node], None] = heappush if best_first else list.append
        self._pop: Callable[[list[_Node]], _Node] = heappop if best_first else list.pop
        self._ages = count(-1, -1)

    def explore(self, after_node: Callable[[], Strand] = lambda: iter(())) -> Strand:
        """Ends with the run proven, unless an LP is cut short."""
        run = self._run
        while self._open:
            node = self._pop(self._open)
            if node.bound < run.value and not (yield from self._expand(node)):
                return
            run.prove(min(self._open[0].bound, run.value) if self._open else run.value)
            yield 0.1 + 5e-6 * run.problem.durations.size
            yield from after_node()

    def _expand(self, node: _Node) -> Generator[float, None, bool]:
        """Open the node's children, if it needs any. False if its LP was cut short."""
        run, prng = self._run, self._prng
        instance = _restricted(run.problem.instance, node.choices)
        target = run.value - run.problem.time_step
        if not shortlist(instance, self._lp.price, prng, 1, target).size.all():
            return True
        if not (vertex := (yield from self._lp.solve(target, instance=instance))):
            return False
        run.offer(vertex.largest_shares())
        lists = shortlist(instance, vertex.price, prng, 1, target)
        bound = max(node.bound, run.rounded(price_bound(instance, vertex.price, lists, target)))
        if bound >= run.value:
            return True
        if pair := _branching_pair(instance, vertex):
            for forced in (False, True):
                choices = (*node.choices, (*pair, forced))
                self._push(self._open, _Node(bound, next(self._ages), choices))
        else:
            run.offer(instance.duration.argmax(axis=1))  # a leaf is valued exactly, not by its LP
        return True
