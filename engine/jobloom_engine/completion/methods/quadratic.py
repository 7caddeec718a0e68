"""Skutella's convex programs, QSP and CQP (Vredeveld and Hurkens 2002, section 2.1).

With cᵢⱼ = wⱼpᵢⱼ and Dᵢ[j, k] = min(wⱼpᵢₖ, wₖpᵢⱼ), QSP minimises ½cᵀz + ½zᵀDz over fractional
assignments z, and CQP the greater of that and cᵀz. Ready times add Σ wⱼ·readyᵢ·zᵢⱼ to both.

The papers call a semidefinite solver. Here one job after another is spread optimally while the
others stand still, in O(m) and O(n) more for each share that changes. CQP is no plain QP, so the
two objectives are blended, and bisection finds the blend whose minimum is greatest. D is positive
semidefinite, so the tangent at any z gives a bound, whatever the blend.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.completion.methods.rounding import Shares, gathered
from jobloom_engine.jit import inline, kernel
from jobloom_engine.run import SLICE, Run, Strand, rounding_share

# The relative gap at which a program counts as solved, and the narrowest bracket for the blend.
_TOLERANCE = 1e-5
# Most sweeps between two bounds, each of which costs about one; and most bounds for one blend.
_SWEEPS, _ROUNDS = 6, 1000
# An evaluation is one job's term in an update of Dz. Looking at a pair takes about this many.
_EVALS_PER_MS, _PAIR_EVALS = 1_500_000, 30


class _Point(NamedTuple):
    weight: Floats
    ready: Floats
    duration: Floats  # by [machine, job], like the next two
    share: Floats  # z
    crowding: Floats  # Dz
    slope: Floats  # scratch, by machine: what the first bit of a job costs there
    curvature: Floats  # scratch, likewise


class _Values(NamedTuple):
    linear: float
    quadratic: float
    bound: float


@inline
def _crowd(point: _Point, machine: int, job: int, change: float) -> None:
    weight, duration, crowding = point.weight, point.duration[machine], point.crowding[machine]
    own_weight, own_duration = weight[job], duration[job]
    for other in range(len(weight)):
        crowding[other] += change * min(own_weight * duration[other], weight[other] * own_duration)


@inline
def _level(slope: Floats, curvature: Floats) -> float:
    """The marginal cost at which a job's shares sum to 1, by Newton's method from above."""
    level = np.inf
    for machine in range(len(slope)):
        level = min(level, slope[machine] + curvature[machine])
    while True:
        offset, rate = 1.0, 0.0
        for machine in range(len(slope)):
            if slope[machine] < level:
                offset += slope[machine] / curvature[machine]
                rate += 1.0 / curvature[machine]
        if not offset / rate < level:
            return level
        level = offset / rate


@inline
def _spread(point: _Point, job: int, blend: float) -> int:
    """Give the job its best shares, and return how many changed."""
    slope, curvature, weight, least = point.slope, point.curvature, point.weight[job], np.inf
    for machine in range(len(slope)):
        own = weight * point.duration[machine, job]
        others = point.crowding[machine, job] - own * point.share[machine, job]
        cost = weight * point.ready[machine] + own + blend * (others - 0.5 * own)
        slope[machine], curvature[machine] = cost if own > 0.0 else np.inf, blend * own
        least = min(least, slope[machine])
    for machine in range(len(slope)):
        slope[machine] -= least  # or a late ready time would swamp the curvature
    level, changed = _level(slope, curvature), 0
    for machine in range(len(slope)):
        share = (level - slope[machine]) / curvature[machine] if slope[machine] < level else 0.0
        if share != point.share[machine, job]:
            _crowd(point, machine, job, share - point.share[machine, job])
            point.share[machine, job] = share
            changed += 1
    return changed


@kernel
def _sweep(point: _Point, jobs: Ints, blend: float, allowed: int) -> tuple[int, int]:
    """Spread jobs until the evaluations run out. Returns the counts of jobs and of evaluations."""
    done, evals = 0, 0
    while done < len(jobs) and evals < allowed:
        changed = _spread(point, jobs[done], blend)
        evals += _PAIR_EVALS * len(point.ready) + changed * len(point.weight)
        done += 1
    return done, evals


@kernel
def _tally(point: _Point, first: int, blend: float, least: Floats, sums: Floats) -> tuple[int, int]:
    """Work out Dz afresh for a slice of machines. Returns the next machine, and the evaluations.

    Lowers each job's `least` gradient, and adds to the `sums` of ready times, cᵀz and zᵀDz.
    """
    machine, evals, jobs = first, 0, len(least)
    while machine < len(point.ready) and evals < SLICE * _EVALS_PER_MS:
        share, crowding = point.share[machine], point.crowding[machine]
        for job in range(jobs):
            crowding[job] = 0.0
        for job in range(jobs):
            if share[job] > 0.0:
                _crowd(point, machine, job, share[job])
                evals += jobs
        for job in range(jobs):
            wait = point.weight[job] * point.ready[machine]
            own = point.weight[job] * point.duration[machine, job]
            if point.duration[machine, job] > 0.0:
                least[job] = min(least[job], wait + own + blend * (crowding[job] - 0.5 * own))
            if share[job] > 0.0:
                sums[0] += share[job] * wait
                sums[1] += share[job] * own
                sums[2] += share[job] * crowding[job]
        machine, evals = machine + 1, evals + 8 * jobs
    return machine, evals


class Qsp:
    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._run, self.bound = run, 0.0
        duration, share, crowding = np.zeros((3, problem.machines, problem.jobs))
        slope, curvature = np.empty((2, problem.machines))
        weight, ready = problem.instance.weight, problem.ready.astype(float)
        self._point = _Point(weight, ready, duration, share, crowding, slope, curvature)

    def solve(self) -> Strand:
        yield from self._load()
        yield from self._minimise(1.0)

    def shares(self, fallback: Ints) -> Shares:
        share = self._point.share.ravel()
        used = np.flatnonzero(share > 0)
        machine, job = np.divmod(used, len(fallback))
        return gathered(job, machine, share[used], fallback)

    def _load(self) -> Strand:
        for row, column in zip(self._point.duration, self._run.problem.durations.T, strict=True):
            row[:] = column
            yield 1e-5 * len(row)

    def _minimise(self, blend: float) -> Generator[float, None, _Values]:
        """`blend` weighs the quadratic objective, and the rest of 1 the linear one."""
        weighted = np.flatnonzero(self._point.weight)  # other jobs cost nothing anywhere
        for sweeps in np.minimum(np.arange(_ROUNDS) + 1, _SWEEPS):
            # In a fixed order, jobs of like ratio would pass the same error round and round.
            jobs = self._run.rng.permuted(np.tile(weighted, (sweeps, 1)), axis=1).ravel()
            while len(jobs):
                done, evals = _sweep(self._point, jobs, blend, int(SLICE * _EVALS_PER_MS))
                jobs = jobs[done:]
                yield 0.02 + evals / _EVALS_PER_MS
            values = yield from self._evaluate(blend)
            blended = blend * values.quadratic + (1 - blend) * values.linear
            if values.bound >= (1 - _TOLERANCE / 2) * blended:
                break
        return values

    def _evaluate(self, blend: float) -> Generator[float, None, _Values]:
        problem = self._run.problem
        least, sums, machine = np.full(problem.jobs, np.inf), np.zeros(3), 0
        while machine < problem.machines:
            machine, evals = _tally(self._point, machine, blend, least, sums)
            yield 0.02 + evals / _EVALS_PER_MS
        wait, own, square = sums.tolist()
        # The square is one running sum over every share, so its error grows with their count.
        margin = rounding_share(problem.durations.size)
        bound = float(least.sum()) * (1 - margin) - 0.5 * blend * square * (1 + margin)
        self.bound = max(self.bound, bound)
        self._run.prove(bound)
        return _Values(wait + own, wait + 0.5 * (own + square), bound)


class Cqp(Qsp):
    def solve(self) -> Strand:
        yield from self._load()
        low, high, blend = 0.0, 1.0, 1.0
        while high - low > _TOLERANCE:
            linear, quadratic, _ = yield from self._minimise(blend)
            if self.bound >= (1 - _TOLERANCE) * max(linear, quadratic):
                return
            low, high = (blend, high) if quadratic > linear else (low, blend)
            blend = (low + high) / 2
