"""Tabu search on a longest path, for the makespan. There is no guarantee.

Each iteration draws a longest path, and estimates from heads and tails what each of these moves
would make of it: a job to the front or the back of its block, or the first or last job into the
block (Zhang, Li, Guan and Rao 2007); a job to another machine (Mastrolilli and Gambardella 2000).
The best is made, and timed exactly. For a while, no pair that it has reversed may be reversed
again, nor the job change its machine again. An iteration costs O(jobs + arcs).
"""

from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.queues import Tolls, copy_into, has_room, toll
from jobloom_engine.routing.network import (
    Network,
    arrives,
    end_from,
    first_ending_after,
    new_network,
    node_at,
    relocate,
    setup_between,
    signed,
    sort_by_time,
)
from jobloom_engine.routing.tails import Tails, draw_path, lead, may_pass, new_tails, onward, retime
from jobloom_engine.run import Run
from jobloom_engine.schedule import Schedule
from jobloom_engine.search.prng import Prng, below, new_prng
from jobloom_engine.search.shortlists import Shortlists, shortlist

_EVALS_PER_MS = 130_000
# Bans are kept by hash. A clash only bans one more move for a few iterations.
_MEMORY = 2**14
# The least and the most iterations for which a pair stays reversed, and a job on its new machine.
_PAIR_TENURE, _MACHINE_TENURE = (5, 16), (5, 11)
# In a long block, only a sample of the moves that reach further than this is tried.
_REACH = 24
_SHORTLIST = 20
# The estimate of a banned move, so that it is made only if there is no other.
_LAST_RESORT = 1e300

_ITERATION, _LAST_RECORD, _EVALS, _JOB, _MACHINE, _EARLIER, _TIES = range(7)
_RECORD, _TOLLS, _ESTIMATE = range(3)


class _Walk(NamedTuple):
    lists: Shortlists
    thrift: float  # against the estimate, the weight of a change in the job's duration
    tolls: Tolls
    floor: int  # the end of the work under way
    tails: Tails
    banned: Ints  # by the hash of a pair of nodes: until which iteration
    stays_until: Ints  # by job: until which iteration it may not change its machine
    best_machine: Ints
    best_end: Ints
    counts: Ints  # with the best move so far of this iteration
    costs: Floats
    prng: Prng


@inline
def _slot(earlier: int, later: int) -> int:
    return (earlier * 40_503 + later * 9_973) & (_MEMORY - 1)


@inline
def _consider(walk: _Walk, move: tuple[int, int, int], estimate: float, is_banned: bool) -> None:
    """A banned move counts if it promises a record, or until there is another."""
    counts, costs = walk.counts, walk.costs
    if is_banned and estimate + costs[_TOLLS] >= costs[_RECORD]:
        estimate = _LAST_RESORT
    if estimate <= costs[_ESTIMATE]:
        counts[_TIES] = 1 + counts[_TIES] * (estimate == costs[_ESTIMATE])
        if below(walk.prng, counts[_TIES]) == 0:
            costs[_ESTIMATE] = estimate
            counts[_JOB], counts[_MACHINE], counts[_EARLIER] = move


@inline
def _try_shift(network: Network, walk: _Walk, machine: int, source: int, target: int) -> None:
    """Estimate the move from one position to another by the longest path through those between."""
    queue, later = network.queues.job[machine], target > source
    job, low, high = queue[source], min(source, target), max(source, target)
    if not may_pass(network, walk.tails, job, queue[target], later):
        return
    previous = signed(network.before[queue[low]])
    free, longest, is_banned = network.end[previous], 0, False
    for position in range(low, high + 1):
        node = job if position == target else queue[position + 1 if later else position - 1]
        setup = setup_between(network, machine, previous, node)
        free = end_from(network, node, machine, free, setup, arrives(network, node))
        longest, previous = max(longest, free + onward(network, walk.tails, node)), node
        if longest > walk.costs[_ESTIMATE]:
            walk.counts[_EVALS] += 4 + position - low
            return
        pair = _slot(node, job) if later else _slot(job, node)
        is_banned |= walk.banned[pair] > walk.counts[_ITERATION]
    behind = network.behind[queue[high]]
    setup = setup_between(network, machine, previous, behind)
    longest = max(
        longest, free + lead(network, walk.tails, machine, walk.tails.tail[behind], setup, True)
    )
    walk.counts[_EVALS] += 6 + high - low
    _consider(
        walk, (job, machine, node_at(network, machine, target - (not later))), longest, is_banned
    )


@inline
def _try_block(
    network: Network, walk: _Walk, front: int, back: int, opens: bool, closes: bool
) -> None:
    """A block is a stretch of the path on one machine, from job `front` to job `back`.

    If it `opens` the path at time 0, a new first job gains nothing; likewise if it `closes` it.
    """
    machine = network.queues.machine[front]
    first, last = network.queues.position[front], network.queues.position[back]
    for distance in range(1, last - first + 1):
        if distance > _REACH and below(walk.prng, last - first) >= _REACH // 4:
            continue
        # A swap has one move, not two, and so has a move from one end to the other.
        for kind in range(4):
            at_front, inward = kind < 2, kind & 1
            edge, inner = (first, first + distance) if at_front else (last, last - distance)
            is_twin = distance == 1 if inward else not (at_front or opens) and last - first == 1
            is_twin |= inward and distance == last - first and not (closes if at_front else opens)
            if not (is_twin or (opens if at_front else closes)):
                _try_shift(
                    network, walk, machine, edge if inward else inner, inner if inward else edge
                )


@inline
def _try_machines(network: Network, walk: _Walk, job: int) -> None:
    """Only the places that neither heads nor tails rule out. None of them closes a cycle."""
    home, arrived, beyond = (
        network.queues.machine[job],
        arrives(network, job),
        onward(network, walk.tails, job),
    )
    for place in range(walk.lists.size[job]):
        machine = walk.lists.machine[job, place]
        duration = network.rules.instance.duration[job, machine]
        charge = toll(walk.tolls, job, machine) - toll(walk.tolls, job, home)
        charge += walk.thrift * (duration - network.length[job])
        if (
            machine == home
            or arrived + duration + beyond + charge > min(walk.costs[_ESTIMATE], _LAST_RESORT)
            or not has_room(network.queues, machine, 1)
        ):
            continue
        is_banned = walk.stays_until[job] > walk.counts[_ITERATION]
        earlier = node_at(network, machine, first_ending_after(network, machine, arrived) - 1)
        walk.counts[_EVALS] += 4
        while True:
            later, setup = network.behind[earlier], setup_between(network, machine, earlier, job)
            end = end_from(network, job, machine, network.end[earlier], setup, arrived)
            setup = setup_between(network, machine, job, later)
            queued = lead(network, walk.tails, machine, walk.tails.tail[later], setup, True)
            _consider(walk, (job, machine, earlier), end + max(beyond, queued) + charge, is_banned)
            walk.counts[_EVALS] += 1
            if walk.tails.tail[later] <= beyond or end + beyond + charge > walk.costs[_ESTIMATE]:
                break
            earlier = signed(later)


@inline
def _between(prng: Prng, limits: tuple[int, int]) -> int:
    return limits[0] + below(prng, limits[1] - limits[0])


@inline
def _ban_return(network: Network, walk: _Walk, job: int, machine: int, earlier: int) -> None:
    queues, now = network.queues, walk.counts[_ITERATION]
    if machine != queues.machine[job]:
        walk.stays_until[job] = now + _between(walk.prng, _MACHINE_TENURE)
        return
    until = now + _between(walk.prng, _PAIR_TENURE)
    source = queues.position[job]
    ahead_of = queues.position[earlier] + 1 if earlier < len(network.order) else 0
    for position in range(source + 1, ahead_of):
        walk.banned[_slot(job, queues.job[machine, position])] = until
    for position in range(ahead_of, source):
        walk.banned[_slot(queues.job[machine, position], job)] = until


@inline
def _choose(network: Network, walk: _Walk, makespan: int) -> bool:
    """Returns whether there is any move."""
    count, path, back = draw_path(network, walk.tails, makespan, walk.prng), walk.tails.path, 0
    walk.costs[_ESTIMATE], walk.counts[_TIES] = np.inf, 0
    for index in range(count):
        job = path[index]
        if index == count - 1 or path[index + 1] != network.before[job]:
            opens = index == count - 1 and network.end[job] == network.length[job]
            closes = back == 0 and network.wait[path[0]] == 0
            _try_block(network, walk, job, path[back], opens, closes)
            back = index + 1
    for job in path[:count]:
        if walk.lists.size[job] > 1:
            _try_machines(network, walk, job)
    walk.counts[_EVALS] += 3 * count
    return bool(walk.counts[_TIES] > 0)


@kernel
def _search(network: Network, walk: _Walk, evals: int) -> None:
    counts, costs, jobs = walk.counts, walk.costs, len(network.order)
    makespan, counts[_EVALS] = retime(network, walk.tails, 0, jobs - 1), 0
    while counts[_EVALS] < evals:
        counts[_ITERATION] += 1
        if not _choose(network, walk, makespan):
            continue
        job, machine, earlier = counts[_JOB], counts[_MACHINE], counts[_EARLIER]
        home, was = network.queues.machine[job], signed(network.place[job])
        _ban_return(network, walk, job, machine, earlier)
        if not relocate(network, job, machine, earlier):
            continue
        now = signed(network.place[job])
        makespan = retime(network, walk.tails, min(was, now), max(was, now))
        counts[_EVALS] += (jobs + abs(now - was) + len(walk.tails.sinks)) // 2
        costs[_TOLLS] += toll(walk.tolls, job, machine) - toll(walk.tolls, job, home)
        if max(makespan, walk.floor) + costs[_TOLLS] < costs[_RECORD]:
            costs[_RECORD] = max(makespan, walk.floor) + costs[_TOLLS]
            counts[_LAST_RECORD] = counts[_ITERATION]
            copy_into(walk.best_machine, network.queues.machine)
            copy_into(walk.best_end, network.end[:jobs])


class Tabu:
    """A search that can be continued."""

    def __init__(self, run: Run, schedule: Schedule, thrift: float) -> None:
        problem, self._run, prng = run.problem, run, new_prng(run.rng)
        self._network = network = new_network(problem, schedule)
        floor = max(problem.min_makespan, int(problem.min_completion.max()))
        makespan, paid = int((schedule.end + problem.wait).max()), run.tolls.total(schedule.machine)
        self._walk = _Walk(
            shortlist(problem.instance, np.ones(problem.machines), prng, _SHORTLIST),
            thrift,
            run.tolls,
            floor,
            new_tails(network),
            np.zeros(_MEMORY, dtype=np.int64),
            np.zeros(problem.jobs, dtype=np.int64),
            schedule.machine.copy(),
            schedule.end.copy(),
            np.zeros(7, dtype=np.int64),
            np.array([max(makespan, floor) + paid, paid, 0.0]),
            prng,
        )

    @property
    def best(self) -> tuple[Ints, Ints]:
        """The machines and ends of this search's best plan."""
        return self._walk.best_machine, self._walk.best_end

    @property
    def record(self) -> float:
        return float(self._walk.costs[_RECORD])

    @property
    def quiet(self) -> int:
        """The iterations since the last record."""
        return int(self._walk.counts[_ITERATION] - self._walk.counts[_LAST_RECORD])

    def advance(self, work: float) -> float:
        """Search on, and offer any plan that beats the run's. Returns the work."""
        sort_by_time(self._network)
        record, self._walk.tails.deadline[0] = self.record, self._walk.best_end.max()
        _search(self._network, self._walk, int(work * _EVALS_PER_MS))
        if self.record < record and self.record < self._run.cost:
            self._run.offer(*self.best)
        return work
