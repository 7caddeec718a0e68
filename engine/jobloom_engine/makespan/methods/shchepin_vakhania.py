"""`shchepin-vakhania`: optimal rounding (Shchepin and Vakhania 2005; Wotzlaw 2006, 2.1.5).

A vertex of the pruned LP at the least feasible deadline T is rounded so that the parts of jobs that
are new to a machine add up to at most 1 − 1/m. No job is longer than T, so the factor is 2 − 1/m.
The cost is a few LPs and O(m²); the start is each job on its fastest machine.

The text states that property but not how to reach it. Here the graph of split jobs is first made a
forest, by shifting shares round each cycle in the direction that lengthens no machine. Then, from
the leaves up, a job goes to a machine below it if one has room for the new part, and else to the
one above. A job that goes up has less than 1/m, plus what that machine took, on each machine below.
So by induction a machine takes at most 1/m for each machine in the tree under it.
"""

import numpy as np

from jobloom_engine.arrays import Ints
from jobloom_engine.makespan.lp import Vertex
from jobloom_engine.makespan.methods.lp_phase import round_pruned_lp
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run

# Shares by node and neighbour, in both directions. Machine i is node i, and job j is node ~j.
_Graph = dict[int, dict[int, float]]
_Parents = dict[int, int | None]


def _span(graph: _Graph) -> _Parents:
    """A spanning forest with machines for roots. Each node is listed after its parent."""
    parent: _Parents = {}
    for root in graph:
        if root >= 0 and root not in parent:
            parent[root], queue = None, [root]
            for node in queue:
                children = [other for other in graph[node] if other not in parent]
                parent |= dict.fromkeys(children, node)
                queue += children
    return parent


def _ancestry(parent: _Parents, node: int) -> list[int]:
    line = [node]
    while (above := parent[line[-1]]) is not None:
        line.append(above)
    return line


def _cycle(graph: _Graph) -> list[int]:
    """The nodes round some cycle, starting with a job; none in a forest."""
    parent = _span(graph)
    for job in (node for node in graph if node < 0):
        for machine in graph[job]:
            if parent[job] != machine and parent[machine] != job:
                up, down = _ancestry(parent, job), _ancestry(parent, machine)
                shared = len(set(up) & set(down))
                return up[: len(up) - shared + 1] + down[: len(down) - shared][::-1]
    return []


def _cancel(problem: Problem, graph: _Graph, cycle: list[int]) -> None:
    """Move each job's share on to the next machine, or each back, until one is used up."""
    jobs, onto = np.array(cycle[::2]), np.array(cycle[1::2])
    off = np.roll(onto, 1)
    gain, relief = problem.durations[~jobs, onto], problem.durations[~jobs, off]
    rate = np.cumprod(np.append(1.0, gain[:-1] / relief[1:]))  # only the last machine changes
    if rate[-1] * gain[-1] > relief[0]:
        onto, off = off, onto
    moves = list(zip(jobs.tolist(), off.tolist(), onto.tolist(), rate.tolist(), strict=True))
    amount, spent, emptied = min(
        (graph[job][old] / speed, job, old) for job, old, _, speed in moves
    )
    for job, old, new, speed in moves:
        graph[job][old] = graph[old][job] = graph[job][old] - amount * speed
        graph[job][new] = graph[new][job] = graph[job][new] + amount * speed
    del graph[spent][emptied], graph[emptied][spent]


def round_optimally(problem: Problem, vertex: Vertex) -> Ints:
    graph: _Graph = {}
    for pair in vertex.split():
        job, host, share = ~int(vertex.job[pair]), int(vertex.machine[pair]), vertex.share[pair]
        graph.setdefault(job, {})[host] = graph.setdefault(host, {})[job] = share
    while cycle := _cycle(graph):
        _cancel(problem, graph, cycle)
    machine, taken = vertex.largest_shares(), np.zeros(problem.machines)
    for job, above in reversed(_span(graph).items()):
        if job < 0 and above is not None:
            after = {host: taken[host] + 1 - share for host, share in graph[job].items()}
            below = [host for host in after if host != above]
            roomy = [host for host in below if after[host] <= 1 - 1 / problem.machines]
            machine[~job] = host = min(roomy or [above], key=after.__getitem__)
            taken[host] = after[host]
    return machine


def solve(run: Run) -> None:
    run.follow(round_pruned_lp(run, round_optimally))
