"""Entries for the methods that Xavier and Miyazawa compare."""

from math import sqrt

from jobloom_engine.catalog.entry import COMPLETION, READY, RELEASES, Method, Relaxation

METHODS = (
    Method(
        name="kk",
        code="sequencing.methods.dispatching:solve",
        objectives=COMPLETION,
        machines="identical",
        guarantee="(1 + √2)/2",
        factor=lambda _: (1 + sqrt(2)) / 2,
        assumes=frozenset({"no ready times"}),
        summary="a list in order of weight per tick",
        source="Kawaguchi and Kyan 1986, after Xavier and Miyazawa 2003, 2.2",
    ),
    Method(
        name="psw",
        code="sequencing.methods.psw:solve",
        objectives=COMPLETION,
        features=READY | RELEASES,
        machines="identical",
        guarantee="6",
        factor=lambda _: 6,
        assumes=frozenset({"no ready times", "equal weights"}),
        summary="a list in the order of a preemptive schedule, least work left first",
        source="Phillips, Stein and Wein 1998, after Xavier and Miyazawa 2003, 2.1",
    ),
    Method(
        name="szsk",
        code="sequencing.methods.szsk:solve",
        objectives=COMPLETION,
        features=READY | RELEASES,
        machines="identical",
        guarantee="2",
        factor=lambda _: 2,
        assumes=frozenset({"no ready times"}),
        in_expectation=True,
        summary="random machines, in order of random α-points on one fast machine",
        source="Schulz and Skutella 2002, after Xavier and Miyazawa 2003, 2.3",
    ),
    Method(
        name="he2",
        code="sequencing.methods.dispatching:solve",
        objectives=COMPLETION,
        features=READY | RELEASES,
        machines="identical",
        summary="a free machine takes the released job with the most weight per tick",
        source="Xavier and Miyazawa 2003, 2.6",
    ),
    Method(
        name="szsk2",
        code="sequencing.methods.interval_rounding:solve_szsk2",
        objectives=COMPLETION,
        features=READY | RELEASES,
        guarantee="2 + ε",
        factor=lambda _: 2.1,
        in_expectation=True,
        summary="LPSS at ε = 0.1, rounded at random to machines and intervals",
        source="Schulz and Skutella 2002, after Xavier and Miyazawa 2003, 2.5",
    ),
    Method(
        name="he1",
        code="sequencing.methods.interval_rounding:solve_he1",
        objectives=COMPLETION,
        features=READY | RELEASES,
        summary="the machines of szsk2, each ordered by Hariri and Potts's rule",
        source="Xavier and Miyazawa 2003, 2.6",
    ),
)
RELAXATIONS = (
    Relaxation(
        name="lpss",
        code="sequencing.methods.lpss:relax",
        objectives=COMPLETION,
        features=READY | RELEASES,
        summary="interval-indexed LP with release dates, at ε = 0.1",
        source="Schulz and Skutella 2002, after Xavier and Miyazawa 2003, 2.5",
    ),
)
