"""`branch-and-price`: Wotzlaw 2006, sections 5.2 and 6.2.2, algorithm 20.

Exact, in exponential time: best-first branch and bound, with each node's LP solved by column
generation, whose list schedules are the start. Best-first search finds schedules late, so two
others cooperate with it, as in 5.2.5. A MIP searches the columns generated so far, and each new
best schedule is polished by MIPs in which all but a few jobs stay put.

The text leaves their timing open. Here the first runs at the root, and then after a count of nodes
that doubles whenever it fails. The second frees more jobs after each failure, and stops at the
third. Algorithm 20 also branches on nodes whose bound equals the best makespan, which is needless.
"""

import numpy as np

from jobloom_engine.makespan.lp import AssignmentLp
from jobloom_engine.makespan.methods.column_generation import first_master
from jobloom_engine.makespan.methods.lp_tree import Tree
from jobloom_engine.makespan.methods.pair_model import Pairs, improve_over
from jobloom_engine.run import Run, Strand

# Milliseconds for one MIP, and the nodes that take about as long.
_MASTER_EFFORT, _POLISH_EFFORT, _FIRST_PAUSE = 300.0, 100.0, 200
# The jobs freed in a neighbourhood, after each count of failures.
_FREED = (10, 20, 40)


def _neighbourhood(run: Run, size: int) -> Pairs:
    """Up to half of the freed jobs come from the machines that end last, and the rest from any."""
    problem, schedule = run.problem, run.schedule
    jobs = run.rng.permutation(problem.jobs)
    critical = np.isin(schedule.machine[jobs], schedule.machine[schedule.end == run.value])
    freed = np.union1d(jobs[critical][: size // 2], jobs[-size // 2 :])
    place, machine = np.nonzero(problem.durations[freed])
    fixed = np.setdiff1d(jobs, freed)
    return Pairs(np.append(fixed, freed[place]), np.append(schedule.machine[fixed], machine))


class _Cooperation:
    def __init__(self, run: Run, lp: AssignmentLp) -> None:
        self._run, self._lp = run, lp
        self._polished, self._pause, self._wait = run.value, _FIRST_PAUSE, 0

    def after_node(self) -> Strand:
        run, lp = self._run, self._lp
        self._wait -= 1
        if self._wait < 0:
            if not (yield from improve_over(run, Pairs(lp.job, lp.machine), _MASTER_EFFORT)):
                self._pause *= 2
            self._wait = self._pause
        if run.value < self._polished:
            for size in _FREED:
                while (yield from improve_over(run, _neighbourhood(run, size), _POLISH_EFFORT)):
                    lp.add(np.arange(run.problem.jobs), run.schedule.machine)
            self._polished = run.value


def _search(run: Run) -> Strand:
    lp = yield from first_master(run)
    yield from Tree(run, lp, best_first=True).explore(_Cooperation(run, lp).after_node)


def solve(run: Run) -> None:
    run.follow(_search(run))
