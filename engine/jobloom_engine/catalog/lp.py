"""Entries for the makespan methods that rest on linear programs."""

from jobloom_engine.catalog.entry import MAKESPAN, Method, Relaxation

METHODS = (
    Method(
        name="potts",
        code="makespan.methods.potts:solve",
        objectives=MAKESPAN,
        guarantee="2",
        factor=lambda _: 2,
        summary="LP, then enumeration of the split jobs",
        source="Potts 1985, after Wotzlaw 2006, 2.1.1",
    ),
    Method(
        name="shmoys-tardos",
        code="makespan.methods.shmoys_tardos:solve",
        objectives=MAKESPAN,
        guarantee="2",
        factor=lambda _: 2,
        summary="interior LP solution, rounded by matching jobs to slots",
        source="Shmoys and Tardos 1993, after Wotzlaw 2006, 2.1.4",
    ),
    Method(
        name="shchepin-vakhania",
        code="makespan.methods.shchepin_vakhania:solve",
        objectives=MAKESPAN,
        guarantee="2 − 1/m",
        factor=lambda machines: 2 - 1 / machines,
        summary="LP, rounded so that no machine gains a whole job",
        source="Shchepin and Vakhania 2005, after Wotzlaw 2006, 2.1.5",
    ),
    Method(
        name="column-generation",
        code="makespan.methods.column_generation:solve",
        objectives=MAKESPAN,
        guarantee="2",
        factor=lambda _: 2,
        summary="LP by priced columns, then matching and a short MIP over them",
        source="Wotzlaw 2006, 2.2 and 6.2.2",
    ),
    Method(
        name="randomized-rounding",
        code="makespan.methods.randomized_rounding:solve",
        objectives=MAKESPAN,
        summary="LP by priced columns, with its shares as probabilities",
        source="Wotzlaw 2006, 2.3",
    ),
    Method(
        name="partial-enumeration",
        code="makespan.methods.partial_enumeration:solve",
        objectives=MAKESPAN,
        summary="MIPs over the extended LP's pairs and changing sets of the next cheapest",
        source="Mokotoff and Jimeno 2002, after Wotzlaw 2006, algorithm 13",
    ),
    Method(
        name="partial-enumeration-1",
        code="makespan.methods.partial_enumeration:solve_1",
        objectives=MAKESPAN,
        summary="one MIP over the extended LP's pairs",
        source="Mokotoff and Jimeno 2002, after Wotzlaw 2006, algorithm 11",
    ),
    Method(
        name="partial-enumeration-2",
        code="makespan.methods.partial_enumeration:solve_2",
        objectives=MAKESPAN,
        summary="one MIP over the extended LP's pairs and the next cheapest",
        source="Mokotoff and Jimeno 2002, after Wotzlaw 2006, algorithm 12",
    ),
    Method(
        name="cutting-plane",
        code="makespan.methods.cutting_plane:solve",
        objectives=MAKESPAN,
        guarantee="1",
        factor=lambda _: 1,
        summary="cover cuts at a rising deadline, then branch and bound",
        source="Mokotoff and Chrétienne 2002, after Wotzlaw 2006, 5.1.5",
    ),
    Method(
        name="branch-and-price",
        code="makespan.methods.branch_and_price:solve",
        objectives=MAKESPAN,
        guarantee="1",
        factor=lambda _: 1,
        summary="best-first tree over priced columns, with MIPs to find schedules",
        source="Wotzlaw 2006, 5.2 and 6.2.2",
    ),
)
RELAXATIONS = (
    Relaxation(
        name="lp",
        code="makespan.methods.lp_phase:relax",
        objectives=MAKESPAN,
        summary="jobs may be split over machines",
        source="Wotzlaw 2006, (2.1)",
    ),
    Relaxation(
        name="extended-lp",
        code="makespan.methods.pair_model:relax",
        objectives=MAKESPAN,
        summary="jobs may be split, but no job's parts may overlap",
        source="Lawler and Labetoulle 1978, after Wotzlaw 2006, (4.1)",
    ),
)
