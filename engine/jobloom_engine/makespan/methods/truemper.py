"""`truemper`: Approximation-Unsplittable-Truemper (Wotzlaw 2006, sections 3.5 and 6.2.2).

For a deadline T, moving a job is an edge whose gain is the ratio of its durations, rounded to a
power of b = 1 + 1/m. The primal-dual method keeps potentials under which every job sits on a
cheapest machine, and pushes whole jobs down shortest paths from overloaded machines to underloaded
ones. It ends with all loads at most 2T, or with a proof that the optimum exceeds T. A binary search
on T gives the bound and the factor of 2, in O(m²A log m) a deadline for A eligible pairs.

Where this differs from the text:
- Algorithm 6 never tests its lower end and returns the last assignment. This tests every deadline
  that it relies on, and keeps the best assignment.
- The improved form (6.2.2) calls a machine overloaded above T plus its longest job, and starts from
  the last deadline's assignment. Theorem 3.5.3 covers neither. So a failure counts only if the
  potentials, read as machine prices, refute T; otherwise T is tried again in the generic form,
  with the limit 2T and a fresh start.
- The text gives up at a potential of log_b m. This goes on to log_b (m + 1), where the potentials,
  as prices, refute T however the gains were rounded.
- Ready times, which the text lacks, count as load that cannot move.
- The text's bound may be half the optimum, as a deadline is met with a whole job to spare. So
  `truemper` ends by taking its potentials as machine prices. Being powers of b they are coarse, and
  Newton's method then brings them near the LP's. That changes only the bound, never the schedule.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jobloom_engine.arrays import NEVER, Floats, Ints
from jobloom_engine.jit import inline, kernel
from jobloom_engine.makespan.methods.blocking_flow import Flow, block
from jobloom_engine.relaxation.machine_prices import find_prices, price_bound
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist
from jobloom_engine.search.starts import fastest

_NO_EDGE = 2**30
_MOVED, _RELIEVED, _STUCK = range(3)
# The share of the budget that is held back for the prices, and the most milliseconds a pair.
_PRICING_SHARE, _PRICING_A_PAIR = 0.3, 1e-3


class _Network(NamedTuple):
    cost: NDArray[np.int32]  # [job, machine]: ⌊log_b duration⌋, or _NO_EDGE
    potential: Ints  # by machine
    link: NDArray[np.int32]  # [from, to]: the cheapest move of a job, the text's contracted graph
    linked: Ints  # by job: the machine under which `link` knows it
    distance: Ints
    settled: Ints
    limit: float  # log_b (m + 1): an overloaded machine at this potential refutes the deadline


@inline
def _contract(network: _Network, flow: Flow) -> None:
    """Bring up to date the links of the machines whose jobs changed."""
    stale = network.settled
    for machine in range(len(stale)):
        stale[machine] = 0
    for job, machine in enumerate(flow.machine):
        if network.linked[job] != machine:
            stale[machine] = stale[network.linked[job]] = 1
            network.linked[job] = machine
    for machine in range(len(stale)):
        for target in range(len(stale) if stale[machine] else 0):
            network.link[machine, target] = _NO_EDGE
    for job, machine in enumerate(flow.machine):
        own = network.cost[job, machine]
        for target in range(len(stale) if stale[machine] else 0):
            move = network.cost[job, target] - own
            network.link[machine, target] = min(network.link[machine, target], move)


@inline
def _raise_potentials(network: _Network, flow: Flow) -> bool:
    """Dijkstra from the underloaded machines, as far as the nearest overloaded one, if any.

    Machines further off rise by that one's distance, which keeps all reduced costs at 0 or more.
    """
    distance, settled, potential = network.distance, network.settled, network.potential
    for machine in range(len(distance)):
        distance[machine] = 0 if flow.load[machine] <= flow.floor[machine] else NEVER
        settled[machine] = 0
    while True:
        nearest, reach = -1, NEVER
        for machine in range(len(distance)):
            if not settled[machine] and distance[machine] < reach:
                nearest, reach = machine, distance[machine]
        if nearest < 0:
            return False
        if flow.load[nearest] > flow.ceiling[nearest]:
            break
        settled[nearest] = 1
        for machine in range(len(distance)):
            if distance[machine] > reach and network.link[machine, nearest] < _NO_EDGE // 2:
                reduced = network.link[machine, nearest] + potential[nearest] - potential[machine]
                distance[machine] = min(distance[machine], reach + reduced)
    for machine in range(len(distance)):
        potential[machine] += min(distance[machine], reach)
    return True


@inline
def _admit(network: _Network, flow: Flow) -> None:
    """List each job's edges of reduced cost 0, its present machine among them."""
    edges = 0
    for job, machine in enumerate(flow.machine):
        level = network.cost[job, machine] + network.potential[machine]
        for target in range(len(flow.load)):
            if network.cost[job, target] + network.potential[target] == level:
                flow.edge[edges], edges = target, edges + 1
        flow.first_edge[job + 1] = edges


@kernel
def _phases(network: _Network, flow: Flow, count: int) -> int:
    """Turns of the loop of algorithm 5."""
    for _ in range(count):
        overloaded, highest = False, 0
        for machine in range(len(flow.load)):
            if flow.load[machine] > flow.ceiling[machine]:
                overloaded, highest = True, max(highest, network.potential[machine])
        if not overloaded:
            return _RELIEVED
        if highest >= network.limit:
            return _STUCK
        _contract(network, flow)
        if not _raise_potentials(network, flow):
            return _STUCK
        _admit(network, flow)
        block(flow)
    return _MOVED


class _Truemper:
    def __init__(self, run: Run) -> None:
        problem, machines = run.problem, run.problem.machines
        self._run, self._prng = run, new_prng(run.rng)
        self._base = np.log1p(1 / machines)
        self._cost = (np.log(np.maximum(problem.durations, 1)) / self._base).astype(np.int32)
        self._machine = np.zeros(problem.jobs, dtype=np.int64)
        self._potential = np.zeros(machines, dtype=np.int64)
        self._edges = np.empty(problem.durations.size, dtype=np.int64)

    def attempt(self, deadline: int, improved: bool) -> Generator[float, None, bool]:
        """Whether an assignment was found in which no machine is overloaded."""
        network, flow = self._prepare(deadline, improved)
        size = self._run.problem.durations.size + network.link.size
        yield 1e-5 * size
        count = 1 + 2_000_000 // size
        while (outcome := _phases(network, flow, count)) == _MOVED:
            yield 2e-6 * count * size
        self._run.offer(flow.machine)
        self._machine, self._potential = flow.machine, network.potential
        if outcome == _STUCK:
            self._refute(network, deadline)
        yield 1e-5 * size
        return outcome == _RELIEVED

    def _prepare(self, deadline: int, improved: bool) -> tuple[_Network, Flow]:
        problem, jobs = self._run.problem, np.arange(self._run.problem.jobs)
        floor = np.maximum(deadline - problem.ready, 0)
        allowed = (problem.durations > 0) & (problem.durations <= floor)
        cost = np.where(allowed, self._cost, np.int32(_NO_EDGE))
        machine, potential = self._machine, self._potential - self._potential.min()
        priced = cost + potential.astype(np.int32)
        machine = np.where(allowed[jobs, machine], machine, priced.argmin(axis=1))
        if not improved or (priced[jobs, machine] > priced.min(axis=1)).any():
            machine = np.where(allowed, problem.durations, NEVER).argmin(axis=1)
            potential = np.zeros_like(potential)
        load = np.zeros_like(floor)
        np.add.at(load, machine, problem.durations[jobs, machine])
        margin = problem.durations.max(axis=0, where=allowed, initial=0) if improved else deadline
        distance, settled, height, first_job, path = np.zeros((5, problem.machines), np.int64)
        link = np.full((problem.machines,) * 2, _NO_EDGE, dtype=np.int32)
        linked = (machine + 1) % problem.machines
        limit = np.log(problem.machines) / self._base + 1
        network = _Network(cost, potential, link, linked, distance, settled, limit)
        first_edge, cursor, next_job = np.zeros((3, problem.jobs + 1), dtype=np.int64)
        loads = (problem.durations, machine, load, floor, floor + margin)
        return network, Flow(
            *loads, first_edge, self._edges, cursor, height, first_job, next_job, path
        )

    def _refute(self, network: _Network, deadline: int) -> None:
        """Prove what the potentials prove, also with the machines that can be relieved left out."""
        price = self._prices()
        for trial in (price, price * (network.distance == NEVER)):
            self._prove(trial, deadline)
        self._run.keep_prices(machine=price)

    def sharpen(self, given: Floats | None) -> Strand:
        """Refine the potentials as prices, and bisect for the latest deadline that they refute."""
        run, unit = self._run, self._run.problem.time_step
        trials = [self._prices(), *([] if given is None else [given])]
        run.keep_prices(machine=max(trials, key=lambda price: self._prove(price, NEVER)))
        price, resisted = (yield from find_prices(run, run.problem.instance)), run.value
        while run.bound < resisted:
            deadline = (run.bound + resisted) // 2 // unit * unit
            if self._prove(price, deadline) <= deadline:
                resisted = deadline
            yield 2e-6 * run.problem.durations.size

    def _prices(self) -> Floats:
        price: Floats = np.exp(self._base * (self._potential - self._potential.max()))
        return np.asarray(price / price.mean())

    def _prove(self, price: Floats, deadline: int) -> int:
        """Prove, and return, what the prices say of schedules that end by the deadline."""
        instance = self._run.problem.instance
        lists = shortlist(instance, price, self._prng, 1, deadline)
        self._run.prove(bound := price_bound(instance, price, lists, deadline))
        return bound


def _start(run: Run) -> _Truemper:
    run.offer(fastest(run))
    run.budget.charge(1.2e-5 * run.problem.durations.size)
    return _Truemper(run)


def _search(run: Run, truemper: _Truemper, improved: bool) -> Strand:
    unit, met = run.problem.time_step, run.value
    while run.bound < met:
        deadline = (run.bound + met) // 2 // unit * unit
        relieved = improved and (yield from truemper.attempt(deadline, improved=True))
        if not relieved and run.bound <= deadline:
            relieved = yield from truemper.attempt(deadline, improved=False)
        if relieved:
            met = deadline
        else:
            run.prove(deadline + 1)


def solve(run: Run) -> None:
    truemper, given = _start(run), run.prices.machine
    pricing = min(_PRICING_SHARE * run.budget.left, _PRICING_A_PAIR * run.problem.durations.size)
    with run.budget.saving(pricing):
        run.follow(_search(run, truemper, improved=True))
    run.follow(truemper.sharpen(given))


def solve_generic(run: Run) -> None:
    run.follow(_search(run, _start(run), improved=False))
