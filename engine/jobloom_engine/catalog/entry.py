"""What the catalogue knows of a method or a relaxation, without importing it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from jobloom_engine.objective import Objective

MAKESPAN, COMPLETION = (Objective.MAKESPAN,), (Objective.WEIGHTED_COMPLETION,)
READY, RELEASES = frozenset({"ready times"}), frozenset({"release dates"})


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    # "module:function" within this package; imported, and so compiled, on first use.
    code: str
    objectives: tuple[Objective, ...]
    summary: str
    source: str
    features: frozenset[str] = READY  # those of `Problem.features` that it covers
    machines: Literal["unrelated", "uniform", "identical"] = "unrelated"
    equal_weights: bool = False

    @property
    def scope(self) -> str:
        extras = sorted(self.features) + ["equal weights only"] * self.equal_weights
        return "; ".join([f"{self.machines} machines", *filter(None, [", ".join(extras)])])


@dataclass(frozen=True, kw_only=True)
class Method(Entry):
    """Its function takes a `Run`, and offers schedules and proves bounds through it."""

    # The worst ratio to the optimum, if the method runs to its end; "1" for an exact one.
    guarantee: str | None = None
    # The same as a number, from the count of machines, for the tests.
    factor: Callable[[int], float] | None = None
    # What the guarantee needs beyond the scope: no ready times, say, or equal weights.
    assumes: frozenset[Literal["no ready times", "equal weights"]] = frozenset()
    in_expectation: bool = False


@dataclass(frozen=True, kw_only=True)
class Relaxation(Entry):
    """Its function takes a `Run`, and returns a lower bound that is not rounded up.

    If the budget ends first, that is a weaker bound than the relaxation's value.
    """
