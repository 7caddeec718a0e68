"""Raising the makespan's bound past the LP's: by knapsacks, and then by a tree over them."""

from collections.abc import Callable

from jobloom_engine.makespan.packing import Packing
from jobloom_engine.relaxation.branching import branch
from jobloom_engine.run import Run, Strand

# Calls to the ascent before a deadline is given up, in successive bisections.
_PERSISTENCE = (2, 8, 32)
# Listing and sorting a pair takes about this many milliseconds, in one stretch that cannot stop.
_SETUP_A_PAIR = 2e-4


def can_afford_packing(run: Run, share: float = 1.0) -> bool:
    """With this share of the time left."""
    return share * run.budget.left >= 3 * _SETUP_A_PAIR * run.problem.durations.size


def raise_bound(run: Run, packing: Packing, use_prices: Callable[[], Strand]) -> Strand:
    """Bisect for the latest deadline that the relaxation can rule out."""
    unit = run.problem.time_step
    for calls in _PERSISTENCE:
        resisted = run.value
        while run.bound < (top := min(resisted, run.value)):
            packing.aim(run.bound + (top - run.bound) // unit // 2 * unit)
            yield packing.advance(0)
            for _ in range(calls):
                if packing.settles or packing.stalled:
                    break
                yield packing.advance()
            if packing.settles:
                run.prove(packing.deadline + 1)
            else:
                resisted = packing.deadline
                yield from use_prices()


def close_gap(run: Run, packing: Packing, use_node: Callable[[], Strand]) -> Strand:
    """Search whole trees, each of which either meets its deadline or rules it out."""
    unit = run.problem.time_step
    while run.bound < run.value:
        # Where ticks are fine, a tree for each would never end; go a share of the gap at a time.
        gap = (run.value - run.bound) // unit
        packing.aim(run.bound + gap // 4 * unit if gap > 8 else run.bound)
        for work in branch(run, packing, use_node):
            yield work
            if run.value <= packing.deadline:
                packing.release()
                break
        else:
            run.prove(min(packing.deadline + 1, run.value))
