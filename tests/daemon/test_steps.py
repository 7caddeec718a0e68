"""Orders with steps: how they are read, planned, replaced and asked about."""

import json

import pytest

from jobloom.config import Calm, Solver
from jobloom.messages.codec import encode
from jobloom.messages.limits import Limits
from jobloom.planning import views
from jobloom.planning.explain import explain
from tests.support.offline import T0, Cell
from tests.support.plans import reasons, slots
from tests.support.routings import order, states, times

SAW = {"durations": {"saw": 100}}


@pytest.fixture
def cell():
    return Cell("saw", "mill", "bench")


def test_steps_follow_each_other_and_the_order_counts_once(cell):
    assert cell.send("job", order(weight=2, wait=5, due=T0 + 400)) == []
    assert times(cell) == {"W/10": (0, 100), "W/20": (150, 350), "W/30": (350, 400)}
    plan = cell.plan
    assert (plan["value"], plan["lower_bound"], plan["late_jobs"]) == (810, 810, 1)
    cell.send("job/started", {"id": "W", "machine": "saw"})
    assert (cell.plan["value"], cell.plan["lower_bound"]) == (810, 810)
    assert cell.planner.plan.job_counts() == {"running": 1, "planned": 0, "unassigned": 0}
    assert cell.planner.plan.step_counts() == {"running": 1, "planned": 2, "unassigned": 0}


def test_a_late_or_broken_step_moves_what_follows_it(cell):
    cell.send("job", order())
    cell.send("job/started", {"id": "W", "step": 10, "machine": "saw"})
    cell.send("job/progress", {"id": "W", "step": "10", "remaining": 300})
    assert times(cell)["W/30"] == (550, 600)
    cell.send("machine", {"id": "saw", "state": "down", "until": T0 + 1000})
    assert times(cell)["W/30"] == (1350, 1400)


def test_a_step_with_no_place_strands_what_follows_and_not_what_precedes(cell):
    cell.send("job", [order(due=T0 + 120), {"id": "X", "after": "W", **SAW}])
    cell.send("machine", {"id": "mill", "state": "down"})
    cause = "its only machine, mill, is down"
    assert reasons(cell.plan) == {
        "W/20": cause,
        "W/30": f"it follows step 20, which is unassigned: {cause}",
        "X": f"it follows step 20 of job W, which is unassigned: {cause}",
    }
    assert (times(cell), cell.plan["late_jobs"]) == ({"W/10": (0, 100)}, 1)
    assert cell.changes["removed"] == ["X"]
    assert cell.changes["removed_steps"] == [{"job": "W", "step": s} for s in ("20", "30")]
    cell.send("machine", {"id": "mill", "state": "up"})
    assert {"job": "W", "step": "20", "machine": "mill", "from": None} in cell.changes["assigned"]
    cell.send("job/cancelled", {"id": "W"})
    assert cell.changes["removed"] == ["W", "X"]
    assert reasons(cell.plan) == {"X": "it follows job W, which is cancelled"}


def test_a_finished_job_holds_back_only_the_rest_of_its_wait_even_once_forgotten(cell):
    cell.send("job", {"id": "early", "after": "P", **SAW})
    assert reasons(cell.plan) == {"early": "it follows job P, which is unknown"}
    cell.send("job", {"id": "P", "wait": 1000, **SAW})
    cell.wait(300)
    cell.send("job/finished", {"id": "P", "at": T0 + 100})
    cell.shop.forget_before(T0 + 500)
    assert cell.shop.closed.get("P") is None
    cell.send("job", {"id": "late", "after": "P", "durations": {"mill": 1}})
    assert times(cell) == {"early": (800, 900), "late": (800, 801)}
    assert "job P has a wait, which lasts until 800 s" in explain(cell.planner.plan, "late").reasons
    cell.wait(5000)
    cell.shop.forget_before(cell.now)
    cell.send("job", {"id": "early", "after": "P", "weight": 2, **SAW})
    assert (times(cell), cell.shop.orders.waits) == ({"early": (0, 100), "late": (0, 1)}, {})


@pytest.mark.parametrize("jump", [-86400, 86400])
def test_no_wait_passes_in_a_jump_of_the_clock(cell, jump):
    cell.send("job", [order(), {"id": "P", "wait": 900, **SAW}, {"id": "X", "after": "P", **SAW}])
    cell.send("job/finished", [{"id": "W", "step": 10}, {"id": "P"}])
    before = times(cell)
    cell.shop.shift_waits(jump, cell.now + jump)
    cell.wait(jump)
    assert times(cell) == before == {"W/20": (50, 250), "W/30": (250, 300), "X": (900, 1000)}


def test_a_replacement_keeps_what_is_finished_and_what_runs(cell):
    cell.send("job", whole := order())
    cell.send("job/finished", {"id": "W", "step": 10})
    cell.send("job/started", {"id": "W", "step": 20, "machine": "mill"})
    cell.send("job", whole | {"steps": whole["steps"][1:]})
    assert cell.send("job/finished", {"id": "W", "step": 10}) == []
    rework = {"id": 15, **SAW}
    cell.send("job", whole | {"steps": [whole["steps"][0], rework, *whole["steps"][1:]]})
    assert states(cell) == {"W/15": "planned", "W/20": "running", "W/30": "planned"}
    cell.send("job", whole | {"steps": whole["steps"][:1]})
    assert (states(cell), cell.shop.running) == ({}, {})
    assert cell.shop.closed.get("W").outcome == "finished"


def test_step_ids_of_digits_match_by_number_and_are_shown_as_given(cell):
    def padded(*ids):
        return {"id": "W", "steps": [{"id": f"{each:04}", **SAW} for each in ids]}

    cell.send("job", order())
    assert cell.send("job/finished", {"id": "W", "step": "010"}) == []
    cell.send("job/started", {"id": "W", "step": 20, "machine": "saw"})
    cell.send("job", padded(10, 20, 30))
    assert states(cell) == {"W/0020": "running", "W/0030": "planned"}
    assert explain(cell.planner.plan, "W", "30").step == "0030"
    cell.send("job", padded(20, 30))
    assert cell.send("job/finished", [{"id": "W", "step": s} for s in ("00010", 20)]) == []
    job = padded(10, 20, 30)
    job["steps"].insert(0, {"id": 0, "after": [30, "030"], "durations": {"mill": 1}})
    job["steps"][1]["after"] = []
    assert cell.send("job", job) == []
    assert times(cell) == {"W/0030": (0, 100), "W/0": (100, 101)}


def test_a_step_may_have_unknown_fields_that_are_harmless_or_empty(cell):
    assert cell.send("job", {"id": "W", "steps": [{"text": "cut", "due": None, **SAW}]}) == []


def test_a_running_job_that_gains_or_loses_steps_runs_on(cell):
    cell.send("job", plain := {"id": "W", **SAW})
    cell.send("job/started", {"id": "W", "machine": "saw"})
    cell.wait(40)
    cell.send("job", order())
    assert times(cell) == {"W/10": (-40, 60), "W/20": (110, 310), "W/30": (310, 360)}
    assert (cell.changes["removed"], cell.changes["removed_steps"]) == ([], [{"job": "W"}])
    cell.send("job", plain)
    assert (times(cell), cell.shop.orders) == ({"W": (-40, 60)}, {})


@pytest.mark.parametrize(
    ("job", "seconds"),
    [
        ({"duration": 60, "machines": "saws"}, [60, 30, 0]),
        ({"durations": {"saws": 60, "s2": 90}}, [60, 90, 0]),
        ({"durations": {"saws": 60, "s2": None}}, [60, 0, 0]),
        ({"durations": {"saws": 60, "new": 20}}, [60, 20, 0]),
        ({"duration": 60, "pin": "saws"}, [60, 30, 0]),
        ({"duration": 60, "machines": "saws", "pin": "s1"}, [60, 0, 0]),
        ({"duration": 60, "quantity": 10}, [60, 30, 60]),
        ({"duration": 60, "quantity": 10, "unit_time": 4}, [100, 50, 100]),
        ({"duration": 0, "quantity": 10, "unit_time": 0.7}, [7, 4, 7]),
        ({"duration": 60, "quantity": 10, "unit_times": {"saws": 4, "s1": 1}}, [70, 70, 0]),
        (
            {"durations": {"saws": 60, "m": 5}, "quantity": 10, "unit_times": {"s2": 4}},
            [60, 100, 5],
        ),
    ],
)
def test_times_go_by_machine_then_by_group_and_grow_with_the_quantity(job, seconds):
    cell = Cell("s1", "s2", "m")
    saws = [{"id": "s1", "groups": "saws"}, {"id": "s2", "groups": ["new", "saws"], "speed": 2}]
    cell.send("machine", saws)
    assert cell.send("job", {"id": "J", **job}) == []
    assert cell.planner.plan.snapshot.problem.durations.tolist() == [seconds]


def test_a_change_of_groups_plans_anew(cell):
    cell.send("job", {"id": "J", "duration": 5, "machines": "cutters"})
    for name in ("saw", "mill"):
        cell.send("machine", [{"id": "saw", "groups": None}, {"id": name, "groups": "cutters"}])
        assert slots(cell.plan)["J"]["machine"] == name
    cell.send("machine", {"id": "mill", "state": "down"})
    assert reasons(cell.plan) == {"J": "its only group, cutters, is down"}


@pytest.mark.parametrize(
    ("job", "error"),
    [
        ({"steps": [SAW], "duration": 5}, "a job with `steps` takes no `duration`"),
        ({"steps": [SAW], "pin": "saw"}, "a job with `steps` takes no `pin`"),
        ({"steps": []}, "steps: is empty"),
        ({"steps": [{"machine": "saw", "duration": 5}]}, "step 1: a step takes no 'machine'; name"),
        ({"steps": [{"Work_Center": "saw", "duration": 5}]}, "groups in `machines`"),
        ({"steps": [{"release": T0, **SAW}]}, "`release` belongs on the job"),
        ({"steps": [{"dueDate": T0, **SAW}]}, "`due` belongs on the job"),
        ({"steps": [{"weight": 0, **SAW}]}, "`weight` belongs on the job"),
        ({"steps": [SAW, {"depends_on": [], **SAW}]}, "follows in `after`"),
        ({"steps": [SAW, {"id": "01", **SAW}]}, "the id '1' is used twice, once as '01'"),
        ({"steps": [SAW, {"id": 20}]}, "steps: step 20: a step needs"),
        ({"steps": [SAW, {"id": "1", **SAW}]}, "the id '1' is used twice"),
        ({"steps": [SAW, {"after": 7, **SAW}]}, "has no step '7'; its steps are 1, 2"),
        ({"steps": [{"after": 3, **SAW}, SAW, SAW]}, "in a cycle: 1, 2, 3"),
        ({"steps": [{"pin": "mill", **SAW}]}, "step 1: pin: 'mill' cannot run"),
        ({"steps": [{"unit_time": 4}]}, "step 1: unit_time: needs the job's `quantity`"),
        ({"unit_time": 4, "quantity": 0}, "must be above 0"),
        ({"unit_time": 1e6, "quantity": 1e6}, "must be at most"),
        ({"after": "J", **SAW}, "in a cycle: J"),
    ],
)
def test_a_contradiction_is_refused_with_its_cause(cell, job, error):
    (told,) = cell.send("job", {"id": "J", **job})
    assert error in told
    assert not cell.shop.jobs


def test_a_cycle_between_jobs_is_refused_by_name_and_changes_nothing(cell):
    cell.send("job", [{"id": a, "after": b, **SAW} for a, b in ("BA", "CB", "DC")])
    assert cell.send("job", {"id": "A", "after": ["Z", "C"], **SAW}) == [
        "after: these jobs would wait for each other in a cycle: A, B, C"
    ]
    assert cell.send("job", {"id": "A", **SAW}) == []
    assert "A, B, C, D" in cell.send("job", {"id": "A", "after": "D", **SAW})[0]
    assert times(cell)["D"] == (300, 400)


def test_limits_count_jobs_steps_and_the_arcs_that_links_expand_to():
    cell = Cell("saw", limits=Limits(jobs=3, steps=8, steps_per_job=4, arcs=9))

    def wide(job, steps, **more):
        return cell.send("job", {"id": job, "steps": [{"after": [], **SAW}] * steps, **more})

    assert "limits.steps_per_job is 4" in wide("A", 5)[0]
    assert wide("B", 3, after="A") == []
    assert "12 arcs; limits.arcs is 9" in wide("A", 4)[0]
    assert wide("A", 3) == []
    assert len(cell.planner.plan.snapshot.arcs) == 9
    assert "9 steps; limits.steps is 8" in wide("C", 3)[0]
    assert wide("C", 2) == []
    assert "limits.jobs is 3" in wide("D", 1)[0]
    cell.send("job/finished", {"id": "A"})
    assert wide("D", 3, after="C") == []


def test_long_chains_cause_no_recursion():
    cell, count = Cell("saw"), 3000
    links = [{"id": n, "after": [n - 1] * (n > 0), **SAW} for n in range(count)]
    assert cell.send("job", [*links[::-2], *links[::2], {"id": "W", "steps": [SAW] * count}]) == []
    assert len(slots(cell.plan)) == 2 * count
    assert "and 2980 more" in cell.send("job", {"id": 0, "after": count - 1, **SAW})[0]
    cell.send("job/cancelled", {"id": 0})
    cell.send("job/started", {"id": "W", "step": count, "machine": "saw"})
    assert (states(cell), len(reasons(cell.plan))) == ({f"W/{count}": "running"}, count - 1)


def test_a_queue_says_whether_each_step_is_ready(cell):
    def ready():
        queues = views.queues(cell.planner.plan, 5).values()
        return {entry.step or entry.job: entry.ready for queue in queues for entry in queue}

    cell.send("job", [order(), {"id": "plain", "durations": {"bench": 1}}])
    assert ready() == {"10": True, "20": False, "30": False, "plain": None}
    cell.send("job/finished", {"id": "W", "step": 10})
    assert not ready()["20"]
    cell.wait(50)
    assert ready() == {"20": True, "30": False, "plain": None}


def test_an_explanation_says_what_a_step_waits_for(cell):
    def asked(step):
        return json.loads(encode(explain(cell.planner.plan, "W", step)))

    cell.send("job", order())
    answer = asked("20")
    assert answer["waits_for"] == [{"job": "W", "step": "10"}]
    assert (
        "it waits for step 10, which ends at 100 s on saw and has a wait of 50 s"
        in answer["reasons"]
    )
    cell.send("job/finished", {"id": "W", "step": 10})
    answer = asked(None)
    assert (answer["step"], answer["done"], len(answer["steps"])) == ("20", 300, 2)
    assert "what it follows has a wait, which lasts until 50 s" in answer["reasons"]
    assert (asked("10")["state"], "20, 30" in asked("10")["reasons"][0]) == ("unknown", True)


def test_a_quote_gives_the_date_of_the_whole_order_and_leaves_no_trace(cell):
    def quoted(job):
        cell.send("quote", {"request": "q", "job": job})
        (asked,) = cell.intake.take_questions()
        return cell.planner.quote("q", asked.job, cell.now)

    cell.send("job", order())
    before, quote = cell.plan, quoted(order("Q", after="W", wait=10, due=T0 + 800))
    assert (quote.machine, quote.start, quote.end, quote.late) == ("saw", 400, 810, True)
    assert (quote.cost, quote.cost_to_others, quote.delayed_jobs) == (810, 0, 0)
    assert [(place.step, place.end) for place in quote.steps] == [
        ("10", 500),
        ("20", 750),
        ("30", 800),
    ]
    assert quoted(order(after="V")).reason == "step 10: it follows job V, which is unknown"
    cell.wait(1)
    assert cell.plan["machines"] == before["machines"]


def test_assumed_execution_honours_links_and_waits():
    cell = Cell("saw", "mill", "bench", execution="assumed")
    cell.send("job", [order(wait=100), {"id": "X", "after": "W", **SAW}])
    cell.wait(120)
    assert times(cell) == {"W/20": (30, 230), "W/30": (230, 280), "X": (380, 480)}
    cell.wait(330)
    assert (times(cell), states(cell)) == ({"X": (50, 150)}, {"X": "planned"})


def test_a_slot_says_when_its_changeover_begins_if_downtime_comes_between():
    cell, off = Cell(), {"start": T0 + 50, "end": T0 + 500}
    cell.send("machine", {"id": "saw", "changeover": 30, "family": "a", "downtime": off})
    cell.send(
        "job", [{"id": "J", "family": "b", **SAW}, {"id": "K", "family": "c", "after": "J", **SAW}]
    )
    first, second = cell.plan["machines"]["saw"]
    assert (first["setup_start"], first["setup"], first["start"]) == (0, 30, 500)
    assert (second["start"], "setup_start" in second) == (630, False)


def test_a_step_moves_cheaply_until_its_predecessor_has_begun():
    cell = Cell("saw", "mill", "bench", calm=Calm(frozen_window=0))
    cell.send("job", order())
    cell.settle(5)
    cell.wait(10)
    first, second, third = cell.planner.tolls().price
    assert second == third == pytest.approx(first / 10)
    cell.send("job/started", {"id": "W", "step": 10, "machine": "saw"})
    second, third = cell.planner.tolls().price
    assert third == pytest.approx(second / 10)


@pytest.mark.parametrize(("share", "first", "value"), [(0, "long", 0), (0.1, "short", 1)])
def test_a_flow_share_lets_a_short_job_go_first_at_a_little_lateness(share, first, value):
    cell = Cell("saw", objective="weighted-tardiness", solver=Solver(flow_share=share))
    cell.send(
        "job", [{"id": "long", "duration": 100, "due": T0 + 100}, {"id": "short", "duration": 1}]
    )
    cell.settle(5)
    plan = cell.plan
    assert (plan["machines"]["saw"][0]["job"], plan["value"], plan["lower_bound"]) == (
        first,
        value,
        0,
    )
