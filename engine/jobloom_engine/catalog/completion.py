"""Entries for the weighted completion methods that Vredeveld and Hurkens compare."""

from dataclasses import replace

from jobloom_engine.catalog.entry import COMPLETION, Method, Relaxation

_PAPER, _SKUTELLA = "Vredeveld and Hurkens 2002", "Skutella 1998, after Xavier and Miyazawa 2003"


def _both_roundings(method: Method) -> tuple[Method, Method]:
    return (
        replace(method, summary=f"{method.summary}; best of 100 roundings", in_expectation=True),
        replace(
            method,
            name=f"{method.name}-derandomized",
            code=f"{method.code}_derandomized",
            summary=f"{method.summary}; rounded by conditional expectations",
        ),
    )


_ROUNDED = (
    Method(
        name="lpx",
        code="completion.methods.lpx:solve",
        objectives=COMPLETION,
        guarantee="3/2",
        factor=lambda _: 1.5,
        summary="LP over start times, by column generation",
        source=f"{_PAPER}, 2.3",
    ),
    Method(
        name="lpy",
        code="completion.methods.lpy:solve",
        objectives=COMPLETION,
        guarantee="3/2 + ε, at ε = 0.1",
        factor=lambda _: 1.6,
        summary="LP over growing intervals",
        source=f"Schulz and Skutella 1997, after {_PAPER}, 2.2",
    ),
    Method(
        name="cqp",
        code="completion.methods.cqp:solve",
        objectives=COMPLETION,
        guarantee="3/2",
        factor=lambda _: 1.5,
        summary="convex quadratic relaxation",
        source=f"Skutella 1998, after {_PAPER}, 2.1",
    ),
    Method(
        name="sk",
        code="completion.methods.cqp:solve_sk",
        objectives=COMPLETION,
        guarantee="2",
        factor=lambda _: 2,
        summary="convex relaxation with its quadratic objective alone",
        source=f"{_SKUTELLA}, 2.4",
    ),
)
METHODS = (
    *(each for method in _ROUNDED for each in _both_roundings(method)),
    Method(
        name="sk-c",
        code="completion.methods.cqp:solve_sk_c",
        objectives=COMPLETION,
        machines="identical",
        guarantee="3/2",
        factor=lambda _: 1.5,
        assumes=frozenset({"no ready times"}),
        in_expectation=True,
        summary="each job to a random machine; best of 100",
        source=f"{_SKUTELLA}, 2.4",
    ),
    Method(
        name="matching",
        code="completion.methods.matching:solve",
        objectives=COMPLETION,
        equal_weights=True,
        guarantee="1",
        factor=lambda _: 1,
        summary="cheapest matching of jobs to places in the queues",
        source=f"Horn 1973, after {_PAPER}, 1",
    ),
)
RELAXATIONS = (
    Relaxation(
        name="qsp",
        code="completion.methods.cqp:qsp_bound",
        objectives=COMPLETION,
        summary="convex quadratic program over fractional assignments",
        source=f"{_SKUTELLA}, 2.4",
    ),
    Relaxation(
        name="cqp",
        code="completion.methods.cqp:bound",
        objectives=COMPLETION,
        summary="the same, and no less than the weighted durations",
        source=f"Skutella 1998, after {_PAPER}, 2.1",
    ),
    Relaxation(
        name="lpy",
        code="completion.methods.lpy:bound",
        objectives=COMPLETION,
        summary="LP over unit intervals of processing, which widen after the first 400",
        source=f"{_PAPER}, 2.2",
    ),
    Relaxation(
        name="lpy-interval",
        code="completion.methods.lpy:interval_bound",
        objectives=COMPLETION,
        summary="LP over intervals of processing that grow by a tenth",
        source=f"{_PAPER}, 2.2",
    ),
    Relaxation(
        name="lpx",
        code="completion.methods.lpx:bound",
        objectives=COMPLETION,
        summary="LP over start times",
        source=f"{_PAPER}, 2.3",
    ),
)
