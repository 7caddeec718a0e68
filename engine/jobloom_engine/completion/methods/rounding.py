"""From a fractional assignment to a schedule (Vredeveld and Hurkens 2002, section 2).

The shares are read as probabilities, and each machine runs its jobs in ratio order. `randomized`
keeps the best of 100 draws, in O(n log n) each. `derandomized` fixes one job after another where
the expected value is least, so it is never worse than the mean draw; a split job costs one pass
over each of its machines.

Until its relaxation has a solution, a method's schedule has each job on its fastest machine. A
relaxation that the time limit stops is rounded as it stands, with no guarantee.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from jobloom_engine.arrays import Floats, Ints
from jobloom_engine.run import Run, Strand
from jobloom_engine.search.lottery import DRAWS, Lottery
from jobloom_engine.search.starts import fastest

# Smaller shares are a solver's rounding errors.
NEGLIGIBLE = 1e-9
# Milliseconds a job to time one draw; and the most of the budget that is held back for rounding.
_DRAW_WORK, _ROUNDING_SHARE = 4e-4, 0.25


class Shares(NamedTuple):
    """The positive shares, by rising job. Each job's sum to 1."""

    job: Ints
    machine: Ints
    share: Floats


class Relaxed(Protocol):
    """A relaxation under way. Both its bound and its shares can be used at any time."""

    bound: float

    def solve(self) -> Strand: ...

    def shares(self, fallback: Ints) -> Shares: ...


Rounding = Callable[[Run, Shares], None]


def gathered(job: Ints, machine: Ints, share: Floats, fallback: Ints) -> Shares:
    """Add up the entries of each pair. What a job lacks of 1 goes to its `fallback` machine."""
    jobs = len(fallback)
    lacking = 1 - np.bincount(job, share, jobs)
    job, machine = np.append(job, np.arange(jobs)), np.append(machine, fallback)
    share, width = np.append(share, lacking), machine.max() + 1
    kept = share > NEGLIGIBLE
    pairs, place = np.unique((job * width + machine)[kept], return_inverse=True)
    job, machine = np.divmod(pairs, width)
    total = np.bincount(place, share[kept])
    return Shares(job, machine, np.asarray(total / np.bincount(job, total)[job], dtype=float))


def best_draw(run: Run, draw: Callable[[], Ints]) -> None:
    """Offer `DRAWS` assignments, or at least one."""

    def draws() -> Strand:
        for _ in range(DRAWS - 1):
            if (key := (machine := draw()).tobytes()) not in seen:
                seen.add(key)
                run.offer(machine)
            yield 0.02 + _DRAW_WORK * run.problem.jobs

    seen = set[bytes]()  # small shops repeat themselves
    run.offer(draw())
    run.follow(draws())


def randomized(run: Run, shares: Shares) -> None:
    if len(shares.job) == run.problem.jobs:
        run.offer(shares.machine)  # no job is split
    else:
        lottery = Lottery(shares.job, shares.share)
        best_draw(run, lambda: shares.machine[lottery.draw(run.rng)])


def derandomized(run: Run, shares: Shares) -> None:
    """Jobs that the time limit leaves open go where their share is greatest."""
    chosen = np.empty(run.problem.jobs, dtype=np.int64)
    by_share = np.argsort(shares.share, kind="stable")
    chosen[shares.job[by_share]] = shares.machine[by_share]
    run.follow(_fix_jobs(run, shares, chosen))
    run.offer(chosen)


def _fix_jobs(run: Run, shares: Shares, chosen: Ints) -> Strand:
    problem, job, machine, share = run.problem, shares.job, shares.machine, shares.share.copy()
    weight, duration = problem.instance.weight[job], problem.durations[job, machine].astype(float)
    ends = np.bincount(machine).cumsum()
    pairs_on = np.split(np.argsort(machine, kind="stable"), ends[:-1])

    def expected_cost(pair: int) -> float:
        """Of two jobs on a machine one waits for the other, whichever way costs less."""
        others = pairs_on[machine[pair]]
        waits = np.minimum(weight[pair] * duration[others], weight[others] * duration[pair])
        own = weight[pair] * (problem.ready[machine[pair]] + duration[pair])
        return float(own + share[others] @ waits)

    first = job.searchsorted(np.arange(problem.jobs + 1))
    for split in np.flatnonzero(np.diff(first) > 1):
        options = range(first[split], first[split + 1])
        share[options] = 0.0
        best = min(options, key=expected_cost)
        share[best], chosen[split] = 1.0, machine[best]
        yield len(options) * (0.01 + 1e-5 * len(job) / len(pairs_on))


def relax_and_round(run: Run, relaxed: Relaxed, rounding: Rounding) -> None:
    start = fastest(run)
    run.offer(start)
    needed = DRAWS * (0.1 + _DRAW_WORK * run.problem.jobs)
    with run.budget.saving(min(needed, _ROUNDING_SHARE * run.budget.left)):
        run.follow(relaxed.solve())
    rounding(run, relaxed.shares(start))


def value(run: Run, relaxed: Relaxed) -> float:
    """Solve the relaxation for its bound alone."""
    run.follow_past_proof(relaxed.solve())
    return relaxed.bound
