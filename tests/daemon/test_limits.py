"""What is past a limit is refused by name, and a flood of it drowns neither log nor broker."""

import json

import pytest

from jobloom.messages.codec import encode
from jobloom.messages.limits import Limits
from jobloom.service.rejections import SUM_BYTES
from tests.support.offline import Cell
from tests.support.plans import slots


def limited(*machines, **limits):
    return Cell(*machines, limits=Limits(**limits))


def jobs(*ids, **fields):
    return [{"id": id_, "duration": 1} | fields for id_ in ids]


def apply(cell, payload, topic="p/in/job"):
    return cell.intake.apply(topic, json.dumps(payload).encode(), cell.now)


def rejected(cell):
    return cell.metrics.registry.get_sample_value("jobloom_rejected_total")


@pytest.mark.parametrize(
    ("key", "limit", "fields"),
    [
        ("payload_bytes", 141, {"meta": "x" * 100}),
        ("nesting", 6, {"meta": [[{"a": ['[[\\"{{', "\\"]}]]}),
        ("id_length", 300, {"id": "ä" * 300}),
        ("id_length", 300, {"machines": ["M" * 300]}),
        ("id_length", 300, {"duration": None, "durations": {"M" * 300: 1}}),
        ("meta_bytes", 12, {"meta": "ä" * 5}),
        ("machines", 3, {"machines": [1, 2, 3]}),
        ("machines", 3, {"duration": None, "durations": dict.fromkeys("ABC", 1)}),
    ],
)
def test_a_limit_can_be_reached_but_not_passed(key, limit, fields):
    assert limited(**{key: limit}).send("job", jobs("JJ", **fields)) == []
    (error,) = limited(**{key: limit - 1}).send("job", jobs("JJ", **fields))
    assert f"limits.{key} is {limit - 1}" in error


def test_an_item_that_is_too_deep_spoils_no_other():
    cell = limited(nesting=4)
    array = jobs("A", meta="],[,") + jobs("B", meta=[[[1, 2]]]) + jobs("C", meta=[[1, 2]])
    assert [rejection.id for rejection in apply(cell, array)] == ["B"]
    assert list(cell.shop.jobs) == ["A", "C"]


def test_a_full_shop_takes_updates_and_has_room_again_once_a_job_ends():
    cell = limited("M1", jobs=2)
    assert cell.send("job", jobs("A", "B", "C", "A")) == ["the shop has 2 jobs; limits.jobs is 2"]
    cell.send("job/finished", {"id": "A"})
    assert cell.send("job", jobs("C")) == []
    assert "already finished" in cell.send("job", jobs("A"))[0]


def test_reports_for_unknown_jobs_are_limited_and_those_for_known_ones_are_not():
    cell = limited("M1", jobs=2)
    cell.send("job", jobs("A"))
    (error,) = cell.send("job/finished", [{"id": id_} for id_ in "XYZXAA"])
    assert "'Z' is unknown" in error
    assert "limits.jobs" in error
    assert (list(cell.shop.early), cell.shop.jobs) == (["X", "Y"], {})


def test_removed_machines_make_room_but_cannot_pile_up():
    cell = limited("M1", "M2", machines=2)
    assert "limits.machines" in cell.send("machine", {"id": "M3"})[0]
    assert cell.send("machine", [{"id": "M1", "state": "removed"}, {"id": "M3"}]) == []
    assert "limits.machines" in cell.send("machine", {"id": "M1"})[0]
    errors = cell.send("machine", [{"id": number, "state": "removed"} for number in range(5)])
    assert errors == ["2 removed machines are remembered; limits.machines is 2"] * 4
    assert len(cell.shop.machines) == 4


def test_the_counts_follow_a_shop_that_is_restored():
    cell = limited("M1", machines=1)
    cell.shop.restore([], [], {})
    assert cell.send("machine", {"id": "M2"}) == []


def test_ten_thousand_jobs_on_a_thousand_machines_are_allowed():
    cell = Cell(*range(1000), resolution=0.001)
    assert apply(cell, jobs(*range(9900), duration=86_400)) == []
    everywhere = dict.fromkeys(range(1000), 86_400)
    assert apply(cell, jobs(*range(9900, 10_000), duration=None, durations=everywhere)) == []
    assert (len(cell.shop.jobs), len(cell.shop.machines)) == (10_000, 1000)


@pytest.mark.parametrize("objective", ["makespan", "weighted-completion"])
def test_the_most_work_that_is_taken_can_be_planned_at_any_speed(objective):
    cell = Cell("M1", resolution=0.001, objective=objective)
    huge = {"duration": 1e9, "weight": 1e9, "release": 1e10}
    (error,) = cell.send("job", jobs(*"ABCDE", **huge))
    assert "duration: with this job, the shop's work could last past 2**52 ticks" in error
    assert cell.send("machine", {"id": "M1", "speed": 0.001, "state": "down", "until": 1e10}) == []
    ends = [1e10 - cell.now + place * 1e12 for place in (1, 2, 3, 4)]
    assert [slot["end"] for slot in slots(cell.plan).values()] == pytest.approx(ends)
    value = ends[-1] if objective == "makespan" else 1e9 * sum(ends)
    assert 0 < cell.plan["lower_bound"] <= cell.plan["value"] == pytest.approx(value)


def test_work_is_freed_by_a_job_that_ends_or_shrinks_but_not_by_a_stale_update():
    cell = Cell("M1", resolution=0.001)
    assert cell.send("job", jobs(*"ABCDA", duration=1e9, at=cell.now)) == []
    cell.send("job", jobs("A", at=cell.now - 1))
    assert len(cell.send("job", jobs("E", duration=1e9))) == 1
    cell.send("job", jobs("A"))
    cell.send("job/cancelled", {"id": "B"})
    assert len(cell.send("job", jobs(*"EFG", duration=1e9))) == 1


def test_a_flood_is_counted_in_full_and_told_in_sums(caplog):
    cell = limited(rejections_per_second=3)
    told = [rejection for number in range(500) for rejection in apply(cell, {"id": number})]
    assert cell.intake.flush(cell.now + 0.5) == []
    told += cell.intake.flush(cell.now + 1)
    assert [(r.id, r.suppressed) for r in told[:3]] == [("0", 0), ("1", 0), ("2", 0)]
    assert [r.suppressed for r in told[3:]] == [1, 496]
    assert told[-1].ids == {"p/in/job": [str(number) for number in range(4, 500)]}
    assert "limits.rejections_per_second is 3. The first of them: a job needs" in told[-1].error
    assert (rejected(cell), len(caplog.records)) == (500, 5)


@pytest.mark.parametrize("step", [1, -3600])
def test_rejections_are_told_again_once_the_clock_has_moved_either_way(step):
    cell = limited(rejections_per_second=1)
    apply(cell, [{"id": "A"}, {"id": "B"}])
    cell.now += step
    assert [rejection.id for rejection in apply(cell, {"id": "C"})] == ["C"]


def test_the_sum_of_a_long_array_is_small_and_its_good_item_is_applied():
    cell = Cell()
    told = apply(cell, [{"id": f"{number:0100}"} for number in range(5000)] + jobs("good"))
    assert (len(told), told[-1].suppressed, rejected(cell)) == (21, 4980, 5000)
    assert len(encode(told[-1])) < SUM_BYTES + 1000
    assert list(cell.shop.jobs) == ["good"]


def test_a_million_items_are_refused_at_once_and_all_counted():
    cell = Cell()
    (rejection,) = apply(cell, [0] * 10**6)
    assert "1000000 items" in rejection.error
    assert "limits.jobs" in rejection.error
    assert rejected(cell) == 10**6


def test_a_million_arrays_inside_one_item_are_refused_unread():
    (error,) = Cell().send("job", b'{"id": "[{", "extra": [%b0]}' % (b"[]," * 10**6))
    assert "has 1000002 arrays and objects" in error


def test_nothing_huge_is_repeated_to_the_broker_or_the_log(caplog):
    cell, huge = Cell(), "\n\x1b" * 30_000
    told = apply(cell, {}, topic=f"p/in/{huge}")
    told += apply(cell, jobs("J", **{huge: 1, "due": huge}) + jobs("J", weight=[[huge] * 9] * 9))
    assert [len(encode(rejection)) < 2000 for rejection in told] == [True] * 3
    assert all(len(line) < 2000 and line.isprintable() for line in caplog.messages)
