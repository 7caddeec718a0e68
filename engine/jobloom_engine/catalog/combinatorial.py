"""Entries for the makespan methods that need no linear program."""

from jobloom_engine.catalog.entry import MAKESPAN, Method, Relaxation


def _ibarra_kim(rule: str, code: str, summary: str) -> Method:
    return Method(
        name=f"ibarra-kim-{rule}",
        code=f"makespan.methods.{code}",
        objectives=MAKESPAN,
        guarantee="m",
        factor=lambda machines: machines,
        summary=summary,
        source="Ibarra and Kim 1977, after Wotzlaw 2006, 4.1.1",
    )


def _lpt(version: int, function: str, order: str) -> Method:
    return Method(
        name=f"lpt-{version}",
        code=f"makespan.methods.list_rules:{function}",
        objectives=MAKESPAN,
        summary=f"longest job first, by {order}",
        source="Wotzlaw 2006, 4.1.3",
    )


METHODS: tuple[Method, ...] = (
    Method(
        name="push",
        code="makespan.methods.push:solve",
        objectives=MAKESPAN,
        machines="uniform",
        guarantee="2 - 2/(m+1)",
        factor=lambda machines: 2 - 2 / (machines + 1),
        assumes=frozenset({"no ready times"}),
        summary="variable-depth search in which jobs push smaller ones on",
        source="Vredeveld 2002, 4.2",
    ),
    _ibarra_kim("a", "list_rules:solve_as_given", "each job in turn to where it ends first"),
    _ibarra_kim("b", "list_rules:solve_by_shortest", "rule A, by falling shortest duration"),
    _ibarra_kim("c", "list_rules:solve_by_longest", "rule A, by falling longest duration"),
    _ibarra_kim("d", "machine_lists:solve_ibarra_kim", "always the job that can end first"),
    Method(
        name="davis-jaffe",
        code="makespan.methods.machine_lists:solve_davis_jaffe",
        objectives=MAKESPAN,
        guarantee="2.5√m + 1 + 1/(2√m)",
        factor=lambda machines: 2.5 * machines**0.5 + 1 + 0.5 / machines**0.5,
        assumes=frozenset({"no ready times"}),
        summary="each free machine takes the job at which it is most efficient",
        source="Davis and Jaffe 1981, after Wotzlaw 2006, 4.1.2",
    ),
    _lpt(1, "solve_by_longest", "its longest duration; the same as ibarra-kim-c"),
    _lpt(2, "solve_by_shortest", "its shortest duration; the same as ibarra-kim-b"),
    _lpt(3, "solve_by_deviation", "its excess over a machine's shortest job"),
    Method(
        name="branch-and-greed",
        code="makespan.methods.branch_and_greed:solve",
        objectives=MAKESPAN,
        summary="ten jobs at a time reassigned by a partial tree search",
        source="Sourd 2001, after Wotzlaw 2006, 4.3",
    ),
    Method(
        name="duality",
        code="makespan.methods.duality:solve",
        objectives=MAKESPAN,
        summary="moves jobs off the critical machine by raising its multiplier",
        source="van de Velde 1990, 3",
    ),
    Method(
        name="branch-and-bound",
        code="makespan.methods.branch_and_bound:solve",
        objectives=MAKESPAN,
        guarantee="1",
        factor=lambda _: 1,
        summary="depth-first search, ordered and pruned by the surrogate dual",
        source="van de Velde 1990, 4",
    ),
)
RELAXATIONS: tuple[Relaxation, ...] = (
    Relaxation(
        name="surrogate-dual",
        code="makespan.methods.surrogate:bound",
        objectives=MAKESPAN,
        summary="a weighted mean of the loads, raised one weight at a time; at most the LP",
        source="van de Velde 1990, 2",
    ),
)
