"""The methods that `solve` can run. A new one is a file with `solve(run)`, and an entry here."""

from dataclasses import dataclass

from jobloom_engine.objective import Objective

_MAKESPAN = (Objective.MAKESPAN,)
_PAPERS = (Objective.MAKESPAN, Objective.WEIGHTED_COMPLETION)
_READY = frozenset({"ready times"})
_EVERYTHING = _READY | {"release dates", "setups", "downtime"}


@dataclass(frozen=True)
class Method:
    name: str
    module: str  # within this package; imported, and so compiled, on first use
    objectives: tuple[Objective, ...]
    guarantee: str | None  # the worst ratio to the optimum, if the method runs to its end
    summary: str
    source: str
    features: frozenset[str] = _READY  # those of `Problem.features` that it covers

    @property
    def scope(self) -> str:
        extras = ", ".join(sorted(self.features))
        return f"unrelated machines; {extras}" if extras else "unrelated machines"


_METHODS = (
    Method(
        "auto",
        "auto",
        tuple(Objective),
        None,
        "relaxations and local search together; stops early on a proof",
        "jobloom",
        _EVERYTHING,
    ),
    Method(
        "lp-rounding",
        "makespan.lp_rounding",
        _MAKESPAN,
        "2",
        "LP with long pairs pruned, rounded by matching",
        "Lenstra, Shmoys and Tardos 1990, after Wotzlaw 2006, 2.1.2",
    ),
    Method(
        "truemper",
        "makespan.truemper",
        _MAKESPAN,
        "2",
        "Unsplittable-Truemper: generalised flows with rounded gains",
        "Wotzlaw 2006, 3.3-3.5 and 6.2.2",
    ),
    Method(
        "tabu",
        "tabu",
        _PAPERS,
        None,
        "tabu search over jumps and swaps",
        "Vredeveld and Hurkens 2002, 4.2",
    ),
    Method(
        "descent",
        "descent",
        _PAPERS,
        None,
        "jumps and swaps to a local optimum, from many random starts",
        "Vredeveld and Hurkens 2002, 4.1; Vredeveld 2002, 4.2",
    ),
)
CATALOG = {method.name: method for method in _METHODS}
