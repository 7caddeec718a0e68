"""Relaxations that have no arcs, so that the bounds for independent jobs apply.

Each turns any schedule of the problem into one of its own that is no worse. So a shop in which few
jobs have steps is bounded about as tightly as one in which none has.
"""

from operator import mul
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import NEVER, NO_DUE, TIME_LIMIT, Instance, Ints
from jobloom_engine.objective import Objective
from jobloom_engine.problem import Problem
from jobloom_engine.routing.reach import Reach, pair_jobs


def _least_by_machine(reach: Reach, by_job: Ints, machines: int) -> Ints:
    """Over the jobs that the machine can run; 0 if there are none."""
    least = np.full(machines, NEVER)
    np.minimum.at(least, reach.machine, by_job[pair_jobs(reach)])
    return np.where(least < NEVER, least, 0)


def with_heads(instance: Instance, reach: Reach) -> Instance:
    """No job starts before its head, and so no machine before the least head of its jobs."""
    first = _least_by_machine(reach, reach.head, len(instance.ready))
    return instance._replace(release=reach.head, ready=np.maximum(instance.ready, first))


def with_tails(instance: Instance, reach: Reach) -> Instance:
    """For the makespan. Each machine stops at least the least tail of its jobs before the end.

    So its whole day, downtime included, can be moved that much later, and still ends in time.
    """
    shift = _least_by_machine(reach, reach.tail, len(instance.ready))
    pause = instance.pause.copy()
    pause[:, :2] += np.repeat(shift, np.diff(instance.first_pause))[:, None]
    release = instance.release + np.minimum.reduceat(shift[reach.machine], reach.first_pair[:-1])
    return instance._replace(release=release, ready=instance.ready + shift, pause=pause)


def _releases(problem: Problem, reach: Reach) -> Ints:
    """The heads, but none so late that the work after it could pass what a `Problem` takes."""
    tables = problem.rules.setups
    setup = max(tables.changeover.max(initial=0), tables.times.max(initial=0))
    work = problem.durations.max(axis=1).sum() + problem.jobs * setup
    return np.asarray(np.minimum(reach.head, (TIME_LIMIT - work) // 2))


def without_arcs(problem: Problem, reach: Reach) -> Problem:
    """For the makespan: all jobs with their setups, each released at its head."""
    return Problem(
        problem.durations,
        objective=problem.objective,
        release=_releases(problem, reach),
        ready=problem.ready,
        family=problem.family,
        setups=problem.setups,
        last_family=problem.last_family,
        downtime=problem.downtime,
        resumable=problem.resumable,
    )


class KeySteps(NamedTuple):
    """For the sums: one step of each order, and nothing else.

    The order is done no sooner than that step's end and its tail. So the optimum of `problem`, with
    `constant` added, is at most the true one. Setups are left out, as a job that is gone could have
    shortened them.
    """

    problem: Problem
    jobs: Ints  # by order
    constant: int


def key_steps(problem: Problem, reach: Reach) -> KeySteps:
    """Of each order, the step that takes most of the busiest machines."""
    choices, graph = np.diff(reach.first_pair), problem.graph
    load = np.bincount(reach.machine, np.repeat(problem.shortest / choices, choices))
    burden = problem.shortest * np.minimum.reduceat(load[reach.machine], reach.first_pair[:-1]) ** 4
    jobs = np.lexsort((burden, graph.order_of))[graph.steps.first[1:] - 1]
    durations, weights, due = problem.durations[jobs], problem.weights[jobs], problem.due[jobs]
    tail = reach.own_tail[jobs]
    relaxed = Problem(
        durations,
        objective=problem.objective,
        weights=weights,
        release=_releases(problem, reach)[jobs],
        ready=problem.ready,
        due=np.where(due == NO_DUE, NO_DUE, np.maximum(due - tail, -NO_DUE)),
        downtime=problem.downtime if "downtime" in problem.features else None,
        resumable=problem.resumable[jobs],
    )
    if problem.objective is Objective.WEIGHTED_TARDINESS:
        return KeySteps(relaxed, jobs, 0)
    return KeySteps(relaxed, jobs, sum(map(mul, weights.tolist(), tail.tolist())))
