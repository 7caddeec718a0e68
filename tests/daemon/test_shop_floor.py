"""Plans that a shop can follow: due dates, changeovers, shifts, calm, and assumed execution."""

import random
from datetime import datetime

import pytest

from jobloom.config import Calm
from jobloom.messages.inbound import Job
from jobloom.planning import assumed
from jobloom.planning.explain import explain
from jobloom_engine import Objective, solve
from tests.support.offline import T0, Cell
from tests.support.plans import reasons, slots

HOUR, DAY = 3600, 86400
objectives = pytest.mark.parametrize("objective", [each.value for each in Objective])


def machines_of(plan):
    return {job: slot["machine"] for job, slot in slots(plan).items()}


def times(plan, job):
    return slots(plan)[job]["start"], slots(plan)[job]["end"]


def busy_shop(jobs, machines, seed=0, **settings):
    rng, names = random.Random(seed), [f"M{number}" for number in range(machines)]
    cell = Cell(*names, **settings)
    rows = [{name: rng.randint(1, 100) for name in names} for _ in range(jobs)]
    cell.send(
        "job",
        [{"id": n, "durations": r, "weight": rng.randint(1, 100)} for n, r in enumerate(rows)],
    )
    cell.settle()
    return cell


def test_when_one_of_20_machines_fails_few_other_jobs_move_and_the_moves_are_listed():
    cell = busy_shop(400, 20)
    before = machines_of(cell.plan)
    assert cell.plan["gap"] < 0.002
    cell.send("machine", {"id": "M3", "state": "down"})
    moved = {job for job, machine in machines_of(cell.plan).items() if machine != before[job]}
    assert {entry["job"] for entry in cell.changes["assigned"]} == moved
    assert cell.planner.take_moves()["forced"] == list(before.values()).count("M3")
    cell.settle()
    after = machines_of(cell.plan)
    assert sum(after[job] != machine != "M3" for job, machine in before.items()) <= 20
    assert cell.plan["gap"] <= 0.015


@objectives
def test_empty_dead_pinned_lone_and_weightless_shops_are_answered(objective):
    cell = Cell(objective=objective)
    assert (cell.plan["value"], cell.plan["optimal"]) == (0, True)
    cell.send(
        "job", [{"id": n, "duration": 5, "weight": 0, "pin": "A", "due": T0} for n in range(4)]
    )
    assert set(reasons(cell.plan).values()) == {"it is pinned to A, which is unknown"}
    for name in "AB":
        cell.send("machine", {"id": name})
        assert set(machines_of(cell.plan).values()) == {"A"}
        cell.settle()
        assert cell.plan["value"] == cell.plan["lower_bound"] == 20 * (objective == "makespan")
    cell.send("machine", [{"id": name, "state": "down"} for name in "AB"])
    assert set(reasons(cell.plan).values()) == {"it is pinned to A, which is down"}


@objectives
@pytest.mark.parametrize("limit", [0, 0.001])
def test_a_solve_with_no_time_is_never_worse_than_the_plan_it_started_from(objective, limit):
    cell = busy_shop(40, 4, objective=objective)
    cell.send("machine", {"id": "M0", "state": "down"})
    plan, tolls = cell.planner.plan, cell.planner.tolls()
    found = solve(plan.snapshot.problem, time_limit=limit, start=plan.result.schedule, tolls=tolls)
    assert found.value <= plan.result.value


def test_the_queue_follows_a_job_that_starts_early_late_or_elsewhere():
    cell = Cell("A", "B")
    cell.send("job", {"id": "J", "durations": {"A": 100, "B": 300}, "release": T0 + 50})
    cell.send("job", [{"id": f"behind {m}", "durations": {m: 900}, "weight": 0} for m in "AB"])
    cell.send("job/started", {"id": "J", "machine": "A"})
    assert (times(cell.plan, "J"), times(cell.plan, "behind A")) == ((0, 100), (100, 1000))
    cell.wait(500)
    cell.send("job/started", {"id": "J", "machine": "B", "at": cell.now - 20})
    assert (times(cell.plan, "J"), times(cell.plan, "behind B")) == ((-20, 280), (280, 1180))
    assert times(cell.plan, "behind A") == (0, 900)


@objectives
def test_a_job_due_yesterday_starts_now_and_is_marked_late(objective):
    cell = Cell("A", objective=objective)
    cell.send("job", {"id": "old", "duration": 60, "due": T0 - DAY, "release": T0 - 2 * DAY})
    cell.send("job", {"id": "fine", "duration": 60, "due": T0 + 120, "weight": 0.5})
    assert times(cell.plan, "old") == (0, 60)
    assert [slots(cell.plan)[job].get("late") for job in ("old", "fine")] == [True, None]
    cell.metrics.show(cell.planner.plan)
    assert (
        cell.plan["late_jobs"] == cell.metrics.registry.get_sample_value("jobloom_late_jobs") == 1
    )
    if objective == "weighted-tardiness":
        cell.send("job/started", {"id": "old", "machine": "A"})
        assert (cell.plan["value"], cell.plan["optimal"]) == (DAY + 60, True)


def test_a_job_longer_than_any_shift_spans_them_only_if_resumable():
    cell = Cell()
    cell.send(
        "machine", {"id": "A", "shifts": [{"days": "mon-fri", "start": "06:00", "end": "14:00"}]}
    )
    cell.send("job", {"id": "J", "duration": 9 * HOUR})
    assert "longer than any stretch between breaks" in reasons(cell.plan)["J"]
    cell.send("job", {"id": "J", "duration": 9 * HOUR, "resumable": True})
    assert times(cell.plan, "J") == (0, DAY + HOUR)
    cell.send("job/started", {"id": "J", "machine": "A"})
    cell.wait(20 * HOUR)
    assert times(cell.plan, "J") == (-20 * HOUR, 5 * HOUR)


def test_calendars_reach_as_far_as_the_plan():
    cell = Cell()
    cell.send("machine", {"id": "A", "shifts": [{"days": "mon", "start": "06:00", "end": "14:00"}]})
    cell.send("job", [{"id": n, "duration": 5 * HOUR} for n in range(30)])
    starts = sorted(slot["start"] for slot in slots(cell.plan).values())
    assert starts == [week * 7 * DAY for week in range(30)]


@pytest.mark.parametrize(
    ("night", "hours"), [("2026-03-28", 7), ("2026-10-24", 9), ("2026-06-06", 8)]
)
def test_shifts_follow_the_wall_clock_across_daylight_saving(night, hours):
    cell = Cell(timezone="Europe/Berlin")
    cell.now = datetime.fromisoformat(f"{night}T22:00+0{1 if hours == 7 else 2}:00").timestamp()
    cell.send("machine", {"id": "A", "shifts": [{"start": "22:00", "end": "06:00"}]})
    cell.send("job", {"id": "J", "duration": 10 * HOUR, "resumable": True})
    assert times(cell.plan, "J") == (0, 26 * HOUR)
    cell.send("job", {"id": "J", "duration": hours * HOUR + 1, "resumable": True})
    assert times(cell.plan, "J") == (0, (hours + 16) * HOUR + 1)


def test_a_changeover_starts_from_the_family_that_the_machine_ran_last():
    cell = Cell()
    matrix = {"families": ["red", "white"], "times": [[0, 50], [7, 0]]}
    cell.send("machine", {"id": "A", "changeover": 300, "setups": matrix})
    cell.send("job", {"id": "first", "duration": 10, "family": "red"})
    cell.send("job/started", {"id": "first", "machine": "A"})
    cell.send("job/finished", {"id": "first"})
    cell.send("job", [{"id": f, "duration": 10, "family": f} for f in ("blue", "white", "red")])
    queue = [(s["job"], s.get("setup"), s["start"]) for s in cell.plan["machines"]["A"]]
    assert queue == [("red", None, 0), ("white", 50, 60), ("blue", 300, 370)]


@objectives
def test_no_job_changes_machine_in_a_quiet_hour(objective):
    cell = busy_shop(60, 5, objective=objective)
    cell.send("job/started", {"id": 0, "machine": "M0"})
    cell.settle()
    before = machines_of(cell.plan)
    for _ in range(60):
        cell.wait(60)
        assert machines_of(cell.plan) == before
    assert cell.planner.settled or cell.plan["gap"] > 0


def with_a_spare_machine(**calm):
    """Four settled jobs of 1000 s on one machine, and then a second machine."""
    cell = Cell("A", calm=Calm(**calm))
    cell.send("job", [{"id": n, "duration": 1000} for n in range(4)])
    cell.settle()
    cell.wait(10)
    cell.send("machine", {"id": "B"})
    cell.settle()
    return cell


@pytest.mark.parametrize(
    ("calm", "moved", "value"),
    [
        ({}, 2, 6000),
        ({"move_price": 2}, 1, 7000),
        ({"frozen_window": 2500}, 1, 7000),
        ({"frozen_window": 3500}, 0, 10_000),
        ({"frozen_window": 3500, "settle_time": 60}, 2, 6000),
    ],
)
def test_a_move_has_to_earn_its_price_and_the_gap_shows_what_calm_costs(calm, moved, value):
    plan = with_a_spare_machine(**calm).plan
    assert (len(plan["machines"]["B"]), plan["value"], plan["lower_bound"]) == (moved, value, 6000)


def test_a_frozen_job_moves_when_it_must():
    cell = with_a_spare_machine(frozen_window=3500)
    cell.send("machine", {"id": "A", "state": "down"})
    assert len(cell.plan["machines"]["B"]) == 4


def test_with_assumed_execution_jobs_and_setups_happen_as_planned():
    cell = Cell(execution="assumed")
    cell.send("machine", {"id": "A", "changeover": 30, "family": "x"})
    cell.send(
        "job",
        [{"id": f, "duration": 100, "family": f, "weight": 9 - n} for n, f in enumerate("xyz")],
    )
    ends = {job: T0 + slot["end"] for job, slot in slots(cell.plan).items()}
    assert sorted(ends.values()) == [T0 + 100, T0 + 230, T0 + 360]
    while cell.now < T0 + 250:
        cell.wait(min(7, assumed.next_change(cell.planner.plan) - cell.now))
        now = {job: cell.now + slot["end"] for job, slot in slots(cell.plan).items()}
        assert now == {job: end for job, end in ends.items() if end > cell.now}
    cell.wait(DAY)
    assert (cell.shop.jobs, cell.shop.closed.get("z").outcome) == ({}, "finished")


def test_a_quote_tells_what_sending_the_job_would_do_and_changes_nothing():
    cell = Cell("A", "B")
    cell.send("job", [{"id": m, "durations": {m: 100}, "due": T0 + 110} for m in "AB"])
    before, job = cell.plan, Job("A", duration=20.0, machines=("B",), weight=2.0, family="new")
    quote = cell.planner.quote("q", job, cell.now)
    assert (quote.machine, quote.start, quote.end, quote.late) == ("B", 0, 20, False)
    assert (quote.cost, quote.cost_to_others, quote.delayed_jobs, quote.newly_late) == (
        60,
        20,
        1,
        ["B"],
    )
    refused = cell.planner.quote("r", Job("x", duration=1.0, pin="C"), cell.now)
    assert (refused.machine, refused.reason) == (None, "it is pinned to C, which is unknown")
    assert cell.plan == before
    cell.send("job", {"id": "real", "duration": 20, "machines": ["B"], "weight": 2})
    assert cell.plan["value"] == before["value"] + quote.cost


def test_an_explanation_prices_each_other_machine_and_names_what_holds_the_job():
    cell = with_a_spare_machine(move_price=2)
    cell.send("machine", {"id": "C", "state": "down"})
    last = cell.plan["machines"]["A"][-1]["job"]
    answer = explain(cell.planner.plan, last)
    assert [(o.machine, o.cost, o.reason) for o in answer.options] == [
        ("B", -1000, None),
        ("C", None, "it is down"),
    ]
    assert answer.reasons[0] == "B would save 1000, but a move has to earn 2000"
    assert answer.reasons[1].startswith("it is number 3 in the queue")
    assert explain(cell.planner.plan, "nobody").state == "unknown"


@objectives
def test_the_plan_names_the_machine_that_many_jobs_need(objective):
    cell = Cell("A", "B", "C", objective=objective)
    cell.send("job", [{"id": n, "durations": {"B": 50 + n}, "due": T0 + 9 * n} for n in range(20)])
    cell.send("job", [{"id": f"any{n}", "duration": 30} for n in range(6)])
    cell.settle()
    (bottleneck,) = cell.plan["bottlenecks"]
    assert (bottleneck["machine"], bottleneck["basis"]) == ("B", "prices")
