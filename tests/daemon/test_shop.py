"""The shop's rules, seen in the plans that follow from them."""

from itertools import permutations

import pytest

from tests.support.offline import T0, Cell
from tests.support.plans import reasons, slots

JOB = {"id": "J", "durations": {"M1": 100, "M2": 300}}
START = {"id": "J", "machine": "M1"}


def running_cell():
    cell = Cell("M1", "M2")
    cell.send("job", JOB)
    cell.send("job/started", START)
    return cell


def where(cell, job="J"):
    slot = slots(cell.plan)[job]
    return slot["machine"], slot["start"], slot["end"], slot["state"]


def test_a_start_counts_even_where_the_plan_said_otherwise():
    cell = Cell("M1", "M2")
    cell.send("job", [JOB, {"id": "K", "durations": {"M2": 10}}])
    cell.send("job/started", {"id": "J", "machine": "M2", "at": T0 - 20})
    assert where(cell) == ("M2", -20, 280, "running")
    assert where(cell, "K") == ("M2", 280, 290, "planned")
    assert cell.plan["value"] == 280 + 290


def test_a_job_started_on_a_machine_that_it_does_not_name_takes_its_shortest_time():
    cell = Cell("M1", "M3")
    cell.send("job", JOB)
    cell.send("job/started", {"id": "J", "machine": "M3"})
    assert where(cell) == ("M3", 0, 100, "running")


def test_progress_moves_the_end():
    cell = running_cell()
    cell.wait(10)
    cell.send("job/progress", {"id": "J", "remaining": 500})
    assert where(cell) == ("M1", -10, 500, "running")


def test_an_overrun_is_given_a_tenth_of_its_length_at_a_time():
    cell = running_cell()
    cell.wait(103)
    assert where(cell) == ("M1", -103, 7, "running")
    cell.wait(9)
    assert where(cell) == ("M1", -112, 8, "running")


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("job", JOB),
        ("job/started", START),
        ("job/progress", {"id": "J", "remaining": 50}),
        ("job/finished", {"id": "J"}),
        ("job/cancelled", {"id": "unseen"}),
        ("machine", {"id": "M1", "state": "down"}),
        ("machine", {"id": "M1", "state": "down", "until": T0 + 3}),
        ("machine", {"id": "M1", "state": "removed"}),
    ],
)
def test_a_repeated_event_changes_nothing(topic, payload):
    cell = running_cell()
    cell.send(topic, payload)
    cell.wait(7)
    plan = cell.plan
    assert cell.send(topic, payload) == []
    assert cell.plan == plan


@pytest.mark.parametrize("outcome", ["finished", "cancelled"])
def test_a_closed_id_is_refused_until_it_is_forgotten(outcome):
    cell = running_cell()
    cell.send(f"job/{outcome}", {"id": "J"})
    assert cell.send("job", JOB) == [f"job 'J' is already {outcome}; use a new id"]
    cell.shop.forget_before(T0 + 1)
    assert cell.send("job", JOB) == []
    assert where(cell) == ("M1", 0, 100, "planned")


@pytest.mark.parametrize("finishes", [False, True])
def test_any_order_of_arrival_gives_the_same_plan(finishes):
    events = [
        ("machine", {"id": "M1", "at": T0 - 50}),
        ("job", JOB | {"at": T0 - 40}),
        ("job/started", START | {"at": T0 - 30}),
        ("job/progress", {"id": "J", "remaining": 60, "at": T0 - 20}),
        *([("job/finished", {"id": "J", "at": T0 - 10})] if finishes else []),
    ]
    expected = [] if finishes else [{"job": "J", "start": -30, "end": 40, "state": "running"}]
    for order in permutations(events):
        cell = Cell()
        for event in order:
            cell.send(*event)
        assert (cell.plan["machines"], cell.plan["unassigned"]) == ({"M1": expected}, [])


def test_a_report_whose_job_never_comes_is_dropped_in_time():
    cell = Cell("M1")
    cell.send("job/finished", {"id": "J"})
    cell.shop.forget_before(T0 + 1)
    cell.send("job", JOB)
    assert "J" in slots(cell.plan)


def test_an_older_update_is_ignored():
    cell = Cell()
    cell.send("machine", [{"id": "M1", "at": T0}, {"id": "M1", "state": "down", "at": T0 - 1}])
    cell.send("job", [JOB | {"at": T0}, {"id": "J", "duration": 1, "at": T0 - 1}])
    assert where(cell) == ("M1", 0, 100, "planned")


@pytest.mark.parametrize("state", ["down", "removed"])
def test_a_lost_machine_gives_back_its_running_job(state):
    cell = running_cell()
    cell.send("machine", {"id": "M1", "state": state})
    assert where(cell) == ("M2", 0, 300, "planned")
    assert ("M1" in cell.plan["machines"]) == (state == "down")


def test_a_start_from_before_the_breakdown_does_not_revive_the_job():
    cell = running_cell()
    cell.send("machine", {"id": "M1", "state": "down", "at": T0})
    cell.send("job/started", START | {"at": T0 - 5})
    assert where(cell) == ("M2", 0, 300, "planned")


@pytest.mark.parametrize(("outage", "place"), [(50, ("M1", 50, 150)), (5000, ("M2", 0, 300))])
def test_a_machine_that_will_be_back_keeps_work_only_where_that_is_better(outage, place):
    cell = running_cell()
    cell.send("machine", {"id": "M1", "state": "down", "until": T0 + outage})
    assert where(cell) == (*place, "planned")


def test_until_does_not_carry_over_to_the_next_outage():
    cell = Cell("M1")
    cell.send("job", JOB)
    cell.send("machine", {"id": "M1", "state": "down", "until": T0 + 10})
    cell.wait(20)
    assert where(cell) == ("M1", 0, 100, "planned")
    cell.send("machine", {"id": "M1", "state": "down"})
    assert list(reasons(cell.plan)) == ["J"]


def test_a_second_start_on_a_machine_sends_the_first_job_back_to_wait():
    cell = running_cell()
    cell.send("job", {"id": "K", "duration": 10})
    cell.send("job/started", {"id": "K", "machine": "M1"})
    assert where(cell, "K") == ("M1", 0, 10, "running")
    assert where(cell) == ("M1", 10, 110, "planned")


def test_speed_divides_a_duration_and_outlasts_other_updates():
    cell = Cell("M1", "M2")
    cell.send("job", {"id": "J", "duration": 90, "machines": ["M2"]})
    cell.send("machine", [{"id": "M1", "speed": 9}, {"id": "M2", "speed": 4}])
    cell.send("machine", {"id": "M2", "state": "up"})
    assert where(cell) == ("M2", 0, 23, "planned")


def test_a_job_with_no_machine_waits_with_the_reason_until_one_comes():
    cell = Cell("M1")
    cell.send("machine", {"id": "M1", "state": "down"})
    cell.send("job", [JOB, {"id": "K", "durations": {"M1": 1}}, {"id": "L", "duration": 1}])
    assert reasons(cell.plan) == {
        "J": "none of its machines is available (down: M1; unknown: M2)",
        "K": "its only machine, M1, is down",
        "L": "all machines are down",
    }
    assert cell.plan["machines"] == {"M1": []}
    cell.send("machine", {"id": "M2"})
    assert set(slots(cell.plan)) == {"J", "L"}
