"""A job's best place on another machine, with all other jobs left in their queues as they are."""

from collections.abc import Iterator

import numpy as np

from jobloom_engine.arrays import NEVER
from jobloom_engine.jit import kernel
from jobloom_engine.problem import Problem
from jobloom_engine.queues import Tolls
from jobloom_engine.routing.changes import Change, attempt, completion, draft, new_change
from jobloom_engine.routing.network import Network, new_network, node_at, signed
from jobloom_engine.schedule import Schedule
from jobloom_engine.search.goal import Goal, pure_goal, tie_weight
from jobloom_engine.timing import timetable


@kernel
def _walk_queue(
    network: Network, change: Change, goal: Goal, job: int, machine: int, by_makespan: bool
) -> None:
    """Take the job through every place that closes no cycle, and then back to the best."""
    places, cost = network.queues.size[machine] + 1, 0.0
    best, least, earlier = 0, (NEVER, np.inf), node_at(network, machine, -1)
    for place in range(places + 1):
        earlier = best if place == places else earlier
        later = signed(network.behind[earlier])
        draft(change, job, machine, earlier)
        delta, makespan = attempt(network, change, goal, np.inf), 0
        if delta < np.inf:
            cost += delta
            for order in range(len(network.graph.last_step) * by_makespan):
                makespan = max(makespan, completion(network, change, order))
            if (makespan, cost) < least:
                best, least = earlier, (makespan, cost)
        earlier = later


def moved_to(
    problem: Problem, schedule: Schedule, job: int, machines: list[int]
) -> Iterator[Schedule]:
    """The schedule with the job on each of these machines."""
    goal, everyone = pure_goal(problem), np.ones(problem.jobs, dtype=bool)
    change = new_change(problem, Tolls.none(problem.jobs), everyone, tie_weight(problem))
    for machine in machines:
        network = new_network(problem, schedule)
        _walk_queue(network, change, goal._replace(overrun=0.0), job, machine, bool(goal.overrun))
        yield timetable(problem, network.queues.machine, network.end[: problem.jobs])
