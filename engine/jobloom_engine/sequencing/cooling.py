"""Temperature schedules for the sequence search."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jobloom_engine.objective import Objective
from jobloom_engine.run import SLICE, Run, Strand
from jobloom_engine.sequencing.search import Search


class Recipe(NamedTuple):
    """Temperatures are shares of a typical job's cost."""

    hot: float
    cold: float
    rebuilding: float  # the share of the work that goes to ruin and recreate


_RECIPES = {
    # Only the assignment and the setups count, and good places are rare.
    Objective.MAKESPAN: Recipe(hot=2.0, cold=0.4, rebuilding=0.9),
    # A move delays whole queues, so its costs are large.
    Objective.WEIGHTED_COMPLETION: Recipe(hot=1.0, cold=0.01, rebuilding=0.4),
    # Jobs that just meet their due dates make for fine differences.
    Objective.WEIGHTED_TARDINESS: Recipe(hot=0.06, cold=0.004, rebuilding=0.15),
}
# From this many milliseconds a job, a cooling starts at the recipe's full heat.
_FULL_HEAT_WORK = 1.0
# The target is loose at first, so that the search can trade an overrun for shorter setups.
_FIRST_FIRMNESS = 0.3


def recipe_for(run: Run, work: float) -> Recipe:
    """A short cooling starts less hot, as it has no time to mend what the heat would undo."""
    recipe = _RECIPES[run.problem.objective]
    hot = recipe.hot * min(1.0, work / (_FULL_HEAT_WORK * run.problem.jobs))
    return recipe._replace(hot=hot, cold=min(recipe.cold, hot / 4))


def cool(
    search: Search, recipe: Recipe, scale: float, stages: Iterable[tuple[float, float]]
) -> Strand:
    """Each stage is some work, at a progress from 0 to 1; at 1, nothing may get worse."""
    for work, progress in stages:
        heat = recipe.hot * (recipe.cold / recipe.hot) ** progress if progress < 1 else 0.0
        search.anneal(work, heat * scale, recipe.rebuilding, _FIRST_FIRMNESS ** (1 - progress))
        if progress == 1 or work == SLICE:
            search.report()
        yield work


def by_work(work: float) -> Iterator[tuple[float, float]]:
    stages = max(3, int(work / SLICE))
    for stage in range(stages):
        yield (SLICE if stages > 3 else work / stages), stage / (stages - 1)


def by_budget(run: Run, milliseconds: float) -> Iterator[tuple[float, float]]:
    """Stages that end once the budget has fallen by so much, however fast the computer is."""
    first = run.budget.left
    while (progress := (first - run.budget.left) / milliseconds) < 1:
        yield SLICE, progress
    yield SLICE, 1.0
