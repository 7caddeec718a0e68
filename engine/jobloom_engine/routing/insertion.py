"""Finds places for new jobs in a plan whose other jobs keep their machines and their order.

The new jobs first go into gaps, where they delay nobody. Then they alone are annealed.
"""

import numpy as np

from jobloom_engine.arrays import Flags, Ints
from jobloom_engine.checker import value_of
from jobloom_engine.objective import Objective
from jobloom_engine.routing.annealing import Annealing, Heat
from jobloom_engine.routing.starts import fill, priorities
from jobloom_engine.run import Run, finish
from jobloom_engine.schedule import Schedule
from jobloom_engine.search.stages import by_work
from jobloom_engine.timing import timetable

# Milliseconds for each new job, and for all together.
_WORK_A_JOB, _MOST_WORK = 0.3, 15.0
# With less work than it wants, the search starts less hot.
_HEAT = Heat(2.0, 0.5)
_TARGETS = 4


def completed(run: Run, machine: Ints, rank: Ints) -> Schedule:
    """The jobs at -1 are the new ones."""
    problem, missing = run.problem, machine < 0
    if not missing.any():
        return timetable(problem, machine, rank)
    rank = np.where(missing, priorities(problem, run.rng).argsort().argsort(), rank)
    schedule = timetable(problem, *fill(problem, machine, rank))
    run.offer(schedule.machine, schedule.start)
    return timetable(problem, *_searched(run, schedule, missing).best)


def _searched(run: Run, schedule: Schedule, missing: Flags) -> Annealing:
    problem, wanted = run.problem, _WORK_A_JOB * int(missing.sum())
    work = min(wanted, _MOST_WORK)
    search = Annealing(run, schedule, missing)
    if problem.objective is not Objective.MAKESPAN:
        finish(search.cool(_HEAT.times(work / wanted), by_work(work)))
        return search
    # Aim halfway to the makespan of the other jobs, and again from there.
    without = int((schedule.end + problem.wait)[~missing].max(initial=run.bound))
    for _ in range(_TARGETS):
        search.aim_at((without + value_of(problem, search.best[1])) // 2)
        search.advance(work / _TARGETS, 0.0)
    return search
