"""Work that was done on a job is not forgotten when the job leaves its machine."""

import json
import time
from itertools import count, permutations
from zoneinfo import ZoneInfo

import pytest

from jobloom.messages.codec import encode
from jobloom.planning.planner import Planner
from jobloom.shop.state import LiveJob
from jobloom.shop.work import HISTORY_LENGTH
from jobloom.storage.records import decode, decode_early, encode_early
from tests.support.offline import T0, Cell
from tests.support.plans import slots

HOUR = 3600
JOB = {"id": "J", "duration": 1000}
J, START = {"id": "J"}, {"id": "J", "machine": "A"}
DOWN, UP = {"id": "A", "state": "down"}, {"id": "A", "state": "up"}
RUSH = {"id": "K", "machine": "A"}


def running(seconds, machine=None, **job):
    """A shop in which J has run on A for so long."""
    cell = Cell()
    cell.send("machine", {"id": "A", **(machine or {})})
    cell.send("job", JOB | job)
    cell.send("job/started", START)
    cell.wait(seconds)
    return cell


def span(cell, job="J"):
    slot = slots(cell.plan)[job]
    return slot["start"], slot["end"], slot["state"]


def left(cell):
    start, end, state = span(cell)
    assert state == "planned"
    return end - start


def restart(cell):
    shop = cell.shop
    jobs = [decode(encode(live), LiveJob) for live in shop.jobs.values()]
    early = {job: decode_early(encode_early(held)) for job, held in shop.early.items()}
    shop.restore(list(shop.machines.values()), jobs, early)
    cell.planner = Planner(shop, cell.config, count(1))
    cell.planner.resume({}, cell.now, searched=False)


@pytest.mark.parametrize(("resumable", "expected"), [(True, 600), (False, 28_800)])
@pytest.mark.parametrize("cause", ["down", "removed", "signal"])
def test_a_breakdown_keeps_the_work_of_a_resumable_job_only(cause, resumable, expected):
    cell = running(28_200, duration=28_800, resumable=resumable)
    if cause == "signal":
        cell.shop.set_down_signals("A", (("plc", ""),), cell.now)
    else:
        cell.send("machine", {"id": "A", "state": cause})
    cell.wait(HOUR)
    cell.send("machine", UP)
    assert left(cell) == expected


def test_a_rush_job_is_followed_by_the_rest():
    cell = running(5, duration=28_800, resumable=True)
    cell.send("job/progress", J | {"remaining": 600})
    cell.send("job", {"id": "K", "duration": 300})
    cell.send("job/started", RUSH)
    assert (span(cell, "K"), span(cell)) == ((0, 300, "running"), (300, 900, "planned"))


@pytest.mark.parametrize(("stated", "expected"), [(None, 600), (250, 250), (0, 1), (1500, 1500)])
def test_a_pause_frees_the_machine_and_keeps_the_work_of_any_job(stated, expected):
    cell = running(400)
    cell.send("job/paused", J | {"remaining": stated})
    assert (left(cell), cell.shop.running) == (expected, {})
    cell.wait(HOUR)
    cell.send("job/started", START)
    assert span(cell) == (0, expected, "running")


def test_the_share_holds_through_pauses_on_machines_of_other_speeds_and_restarts():
    cell = running(0, duration=28_800, pin="A")
    cell.send("machine", [{"id": "B", "speed": 3}, {"id": "C", "speed": 0.7}])
    for name, seconds in [("A", 7000), ("B", 7000), ("C", 100), ("A", 130)]:
        cell.send("job/started", J | {"machine": name})
        cell.wait(seconds)
        restart(cell)
        cell.send("job/paused", J)
        cell.wait(50)
        restart(cell)
    assert left(cell) == 600
    cell.send("job", {"id": "J", "duration": 28_800, "pin": "B"})
    assert left(cell) == 200


def test_no_whole_number_of_seconds_is_rounded_up():
    cell = running(0, duration=28_799)
    cell.now += 0.1
    cell.send("job/paused", J | {"remaining": 28_799})
    for expected in range(28_799 - 97, 0, -97):
        cell.send("job/started", START)
        cell.now += 97
        cell.send("job/paused", J)
        cell.now += 0.37
        assert left(cell) == expected


@pytest.mark.parametrize(("resumable", "end"), [(True, 300), (False, 500)])
def test_a_job_that_moves_to_another_machine(resumable, end):
    cell = running(400, resumable=resumable)
    cell.send("machine", {"id": "B", "speed": 2})
    cell.send("job/started", J | {"machine": "B"})
    assert span(cell) == (0, end, "running")


def test_a_replaced_job_keeps_its_share():
    cell = running(400)
    cell.send("job/paused", J)
    cell.send("job", JOB | {"duration": 2000})
    assert left(cell) == 1200
    cell.send("job/started", START)
    assert span(cell) == (0, 1200, "running")


def test_progress_for_a_waiting_job_counts_at_once():
    cell = Cell()
    cell.send("machine", [{"id": "A", "speed": 2}, {"id": "B"}])
    cell.send("job", JOB)
    cell.send("job/progress", J | {"remaining": 100})
    assert left(cell) == 100
    cell.send("machine", DOWN)
    assert left(cell) == 200
    # It may have overtaken this start, and then it spoke of this machine.
    cell.send("job/started", J | {"machine": "B"})
    assert span(cell) == (0, 100, "running")
    cell.send("job/paused", J)
    cell.send("job/progress", J | {"remaining": 80})
    cell.send("machine", UP)
    cell.send("job/started", START)
    assert span(cell) == (0, 40, "running")


def test_an_absurd_estimate_leaves_the_shop_countable():
    cell = Cell("A", "B", resolution=0.001)
    cell.send("job", {"id": "J", "durations": {"A": 1e-9, "B": 1e9}})
    cell.send("job/progress", J | {"remaining": 1e9})
    cell.send("machine", DOWN)
    assert left(cell) == 1e9 + 1e7


@pytest.mark.parametrize(("ran", "expected"), [(1000, 1), (1001, 100), (9000, 100)])
def test_a_job_that_overran_has_a_tenth_left(ran, expected):
    cell = running(ran)
    cell.send("job/paused", J)
    assert left(cell) == expected


def test_an_overrun_never_adds_to_what_was_left():
    cell = running(0)
    cell.send("job/progress", J | {"remaining": 20})
    cell.wait(30)
    cell.send("job/paused", J)
    assert left(cell) == 20


@pytest.mark.parametrize(("zone", "worked"), [("UTC", 8 - 1 + 2), ("Europe/Berlin", 7 - 1 + 3)])
def test_no_work_is_done_between_shifts_or_in_downtime(zone, worked):
    calendar = {
        "shifts": [{"start": "06:00", "end": "14:00"}, {"start": "07:00", "end": "08:00"}],
        "downtime": [
            {"start": T0 + a * HOUR, "end": T0 + b * HOUR} for a, b in [(2, 3), (9, 12), (30, 31)]
        ],
    }
    cell = running(26 * HOUR, calendar, duration=12 * HOUR, resumable=True)
    cell.shop.zone = ZoneInfo(zone)
    cell.send("machine", DOWN)
    cell.send("machine", UP | {"shifts": None, "downtime": None})
    assert left(cell) == (12 - worked) * HOUR


def test_repeats_change_nothing():
    cell = running(100)
    reports = [("job/progress", J | {"remaining": 700}), ("job/paused", J | {"remaining": 500})]
    for report in reports:
        cell.send(*report)
    cell.send("job", JOB | {"duration": 2000})
    for report in reports:
        cell.wait(10)
        cell.send(*report)
        assert left(cell) == 1000


def test_a_repeated_estimate_does_not_bring_back_work_that_was_lost():
    cell = running(100)
    cell.send("job/progress", J | {"remaining": 700})
    cell.send("machine", [DOWN, UP])
    cell.send("job/progress", J | {"remaining": 700})
    assert left(cell) == 1000


def test_a_start_that_is_sent_again_with_a_new_stamp_leaves_the_plan_alone():
    cell = running(0)
    for _ in range(2 * HISTORY_LENGTH):
        cell.wait(10)
        plan = cell.plan
        cell.send("job/started", START | {"at": cell.now})
        assert cell.plan == plan
    assert len(cell.shop.jobs["J"].history) == HISTORY_LENGTH
    cell.send("job/paused", J | {"at": T0 + 1})  # too old to be placed
    cell.send("job/paused", J)
    assert left(cell) == 1000 - 20 * HISTORY_LENGTH


@pytest.mark.parametrize(("delay", "expected"), [(5, 600), (HOUR, 1000)])
def test_a_pause_may_be_reported_just_after_the_next_start(delay, expected):
    cell = running(400)
    cell.send("job", {"id": "K", "duration": 300})
    cell.send("job/started", RUSH)
    cell.wait(delay)
    cell.send("job/paused", J)
    assert left(cell) == expected


def at(seconds):
    return {"at": T0 - 500 + seconds}


@pytest.mark.parametrize(
    ("resumable", "events", "expected"),
    [
        (
            False,
            [
                ("job", JOB),
                ("job/started", START | at(0)),
                ("job/paused", J | at(100)),
                ("job/started", START | at(300)),
                ("job/paused", J | at(350)),
            ],
            (0, 850, "planned"),
        ),
        (
            False,
            [
                ("job/started", START | at(0)),
                ("job/progress", J | at(50) | {"remaining": 700}),
                ("job/paused", J | at(100)),
                ("job/started", RUSH | at(110)),
                ("job/started", START | at(400)),
            ],
            (-100, 550, "running"),
        ),
        (
            True,
            [
                ("job/started", START | at(0)),
                ("job/progress", J | at(50) | {"remaining": 700}),
                ("machine", DOWN | at(100) | {"until": T0 + 10}),
            ],
            (10, 660, "planned"),
        ),
    ],
)
def test_stamped_reports_give_one_plan_in_any_order_and_twice(resumable, events, expected):
    for order in permutations(events):
        cell = Cell("A")
        cell.send("job", {"id": "K", "duration": 300, "weight": 0})
        if ("job", JOB) not in events:
            cell.send("job", JOB | {"resumable": resumable})
        for event in order * 2:
            cell.send(*event)
        assert span(cell) == expected, order


def test_reports_ahead_of_their_job_are_all_counted_after_a_restart():
    cell = Cell("A")
    for topic, report in [("started", START), ("paused", J)] * 2:
        cell.send(f"job/{topic}", [report, report])
        cell.wait(100)
    restart(cell)
    cell.send("job", JOB)
    assert left(cell) == 800


def test_with_assumed_execution_the_rest_is_run_and_an_estimate_stands():
    cell = Cell("A", execution="assumed")
    cell.send("job", JOB | {"resumable": True})
    cell.wait(400)
    cell.send("job/progress", J | {"remaining": 900})
    cell.wait(100)
    cell.send("machine", DOWN | {"until": cell.now + 50})
    cell.wait(849)
    assert span(cell) == (-799, 1, "running")
    cell.wait(1)
    assert cell.shop.closed.get("J").outcome == "finished"


@pytest.mark.parametrize("jump", [HOUR, -HOUR])
def test_a_clock_that_is_set_does_no_work(jump):
    cell = running(100)
    cell.send("job/progress", J | {"remaining": 700, "at": cell.now})
    cell.wait(100)
    cell.now += jump
    cell.shop.shift_work(jump)
    cell.send("job/paused", J)
    assert left(cell) == 600


def test_an_estimate_survives_a_clock_that_is_set_back_unnoticed():
    cell = running(100)
    cell.send("job/progress", J | {"remaining": 600, "at": cell.now})
    cell.now -= HOUR
    cell.send("job/paused", J | {"at": cell.now})
    assert left(cell) == 600


def test_a_record_of_format_1_has_its_work_counted():
    record = {
        "job": JOB,
        "run": {"machine": "A", "since": T0 - 500},
        "estimate": {"report": J | {"remaining": 700}, "made": T0 - 100},
        "at": None,
    }
    cell = Cell("A")
    cell.shop.restore(list(cell.shop.machines.values()), [decode(encode(record), LiveJob)], {})
    cell.send("job/paused", J)
    assert left(cell) == 600


def test_a_pause_reaches_the_plan_and_outlasts_a_kill(start_daemon, connect):
    daemon = start_daemon().ready()
    peer = connect(daemon.port)
    peer.send("machine", {"id": "A"})
    peer.send("job", JOB | {"duration": 28_800})
    began = time.time() - 30_000
    peer.send("job/started", START | {"at": began})
    peer.send("job/paused", J | {"at": began + 28_200})
    peer.latest("schedule", lambda plan: plan["value"] == 600)
    daemon.process.kill()
    daemon.process.wait()
    plan = json.loads(daemon.start().ready().get("/api/schedule")[1])
    assert plan["machines"]["A"] == [{"job": "J", "start": 0, "end": 600, "state": "planned"}]
