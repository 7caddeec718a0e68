"""Reports on steps: in any order, repeated, ahead of their job, and with scans missed."""

import itertools
import random
from contextlib import suppress

import pytest
from msgspec.structs import replace

from jobloom.errors import InputError
from jobloom.messages.codec import encode
from jobloom.messages.inbound import Finished, Job, MachineUpdate, Paused, Progress, Started, Step
from jobloom.shop.shop import Shop
from jobloom.shop.state import LiveJob, Order
from jobloom.storage.records import decode, decode_early, encode_early
from tests.support.offline import T0, Cell
from tests.support.routings import order, states, times


@pytest.fixture
def cell():
    cell = Cell("saw", "mill", "bench")
    cell.send("job", order())
    return cell


def report(cell, kind, step=None, **fields):
    return cell.send(f"job/{kind}", {"id": "W", "step": step, **fields})


def test_a_step_closes_those_before_it_that_wait_and_not_one_that_runs(cell):
    report(cell, "started", 10, machine="saw")
    report(cell, "started", 30, machine="bench")
    assert states(cell) == {"W/10": "running", "W/30": "running"}
    report(cell, "started", 20, machine="mill")
    report(cell, "finished", 30)
    assert states(cell) == {"W/10": "running"}
    report(cell, "finished", 10)
    assert cell.shop.closed.get("W").outcome == "finished"
    assert (cell.shop.jobs, cell.shop.orders, cell.shop.open_steps) == ({}, {}, {})


def test_a_step_that_stops_after_the_next_began_waits_until_that_one_moves_on(cell):
    report(cell, "started", 10, machine="saw")
    report(cell, "started", 20, machine="mill")
    report(cell, "paused", 10)
    assert states(cell)["W/10"] == "planned"
    report(cell, "started", 30, machine="bench")
    assert states(cell) == {"W/20": "running", "W/30": "running"}


STOPS = {
    "start": Started("other", "saw", T0 + 30),
    "pause": Paused("W", None, T0 + 30, "10"),
    "breakdown": MachineUpdate("saw", "down", at=T0 + 30),
}


@pytest.mark.parametrize("cause", STOPS)
@pytest.mark.parametrize("has_finished", [False, True])
def test_a_step_whose_finish_was_missed_is_closed_when_it_stops(cause, has_finished):
    steps = tuple(Step(name, duration=99.0) for name in ("10", "20", "30"))
    stamped = [Started("W", "saw", T0, "10"), Started("W", "mill", T0 + 10, "20")]
    stamped += [Finished("W", T0 + 20, "20")] * has_finished + [STOPS[cause]]
    unstamped = [replace(event, at=None) for event in stamped]
    for events in (unstamped, *itertools.permutations(stamped)):
        shop = Shop()
        known = MachineUpdate("saw"), Job("W", steps=steps), Job("other", duration=5.0)
        for now, event in enumerate((*known, *events), T0 + 100):
            shop.apply(event, now)
        (first,) = (live for live in shop.jobs.values() if live.step == "10")
        assert (bool(first.finish), first.run) == (has_finished or cause == "start", None), events


def test_a_packed_order_is_finished_once_its_first_machine_moves_on(cell):
    cell.send("job", {"id": "other", "duration": 5})
    report(cell, "started", 10, machine="saw")
    report(cell, "finished", 30)
    cell.send("job/started", {"id": "other", "machine": "saw"})
    assert (states(cell), cell.shop.closed.get("W").outcome) == ({"other": "running"}, "finished")


@pytest.mark.parametrize("kind", ["started", "progress", "paused", "finished", "cancelled"])
@pytest.mark.parametrize("field", ["operation", "op", "step_id", "task", "OperationNo", "steps"])
def test_a_misnamed_step_is_rejected_only_if_the_job_has_steps(cell, kind, field):
    cell.send("job", {"id": "plain", "duration": 5})
    before, fields = states(cell), {field: 10, "machine": "saw"}
    (error,) = report(cell, kind, **fields)
    assert error.startswith(f"step: job 'W' has steps, and {field!r} seems to name one")
    assert states(cell) == before
    assert cell.send(f"job/{kind}", {"id": "plain", **fields}) == []
    assert ("plain" in states(cell)) == (kind not in ("finished", "cancelled"))


def test_other_unknown_fields_of_a_report_are_ignored(cell):
    assert report(cell, "finished", 10, operation="sawing") == []
    assert states(cell).keys() == {"W/20", "W/30"}
    assert report(cell, "finished", machine="saw", operator="Jo", seq=7, op=None, task="") == []
    assert not cell.shop.jobs


def test_a_misnamed_step_ahead_of_its_job_is_rejected_when_that_comes():
    cell = Cell("saw", "mill", "bench")
    cell.send("job/finished", {"id": "done"})
    cell.send("job/finished", [{"id": job, "op": 10} for job in ("W", "plain", "done")])
    assert decode_early(encode_early(cell.shop.early["W"])) == cell.shop.early["W"]
    (error,) = cell.send("job", [order(), order("done"), {"id": "plain", "duration": 5}])
    assert "call it `step`" in error
    assert states(cell).keys() == {"W/10", "W/20", "W/30"}


def test_a_wait_counts_from_the_finish(cell):
    cell.wait(100)
    report(cell, "finished", 10, at=T0 + 80)
    report(cell, "finished", 10)
    assert times(cell)["W/20"] == (30, 230)


def test_reports_ahead_of_the_job_are_applied_or_rejected_when_it_comes():
    cell = Cell("saw", "mill", "bench")
    report(cell, "started", 20, machine="mill", at=T0 - 10)
    report(cell, "finished", 10, at=T0 - 90)
    report(cell, "finished", 99)
    assert cell.send("job", order()) == ["step: job 'W' has no step '99'; its steps are 10, 20, 30"]
    assert (times(cell), cell.shop.early) == ({"W/20": (-10, 190), "W/30": (190, 240)}, {})


def test_a_step_that_makes_no_sense_is_rejected_and_closes_nothing(cell):
    cell.send("job", {"id": "plain", "duration": 5})
    before = states(cell)
    assert "its steps are 10, 20, 30" in report(cell, "finished", 40)[0]
    assert "only a whole job is cancelled" in report(cell, "cancelled", 10)[0]
    assert "has no steps" in cell.send("job/finished", {"id": "plain", "step": 1})[0]
    assert states(cell) == before


def test_a_report_with_no_step_means_the_one_that_fits(cell):
    assert "any of 10, 20, 30" in report(cell, "started", machine="elsewhere")[0]
    for _ in range(2):
        assert report(cell, "started", machine="mill") == []
        assert report(cell, "progress", remaining=70) == []
    assert times(cell) == {"W/20": (0, 70), "W/30": (70, 120)}
    report(cell, "finished", 20)
    report(cell, "started", machine="mill")
    report(cell, "progress", remaining=70)
    assert (times(cell), states(cell)) == ({"W/30": (0, 50)}, {"W/30": "planned"})
    report(cell, "finished")
    assert not cell.shop.jobs


def test_a_report_that_fits_several_steps_is_rejected_with_their_names(cell):
    steps = [{"id": name, "duration": 5, "after": []} for name in "ab"]
    cell.send("job", {"id": "W", "steps": [*steps, {"id": "c", "duration": 5}]})
    assert "any of a, b of job 'W'" in report(cell, "started", machine="saw")[0]
    report(cell, "started", "b", machine="saw")
    report(cell, "started", "c", machine="mill")
    report(cell, "started", "a", machine="bench")
    assert "any of a, b, c" in report(cell, "paused")[0]


def test_a_late_report_with_no_step_goes_to_the_step_of_its_time(cell):
    cell.wait(100)
    report(cell, "started", machine="saw", at=T0)
    report(cell, "finished", 10, at=T0 + 50)
    report(cell, "started", machine="mill", at=T0 + 100)
    report(cell, "progress", remaining=1, at=T0 + 50)
    assert times(cell)["W/20"] == (0, 200)


def scans(rng):
    """A job whose last step is never reported, and stamped reports on the others."""
    ids, machines = "1234", ["A", "B", "C", "D"]
    steps = [
        Step(i, duration=99.0, after=tuple(j for j in ids if j < i and rng.random() < 0.6))
        for i in ids
    ]
    reports, running = [], set()
    for at in range(T0, T0 + 10 * rng.randint(2, 7), 10):
        step = rng.choice(ids)
        start = Started("W", machines[int(step) - 1], at, step)
        scan = Paused("W", None, at, step) if step in running else start
        reports.append(Finished("W", at, step) if rng.random() < 0.25 else scan)
        running ^= {step} if reports[-1] is scan else set()
    return Job("W", steps=(*steps, Step("5", duration=1.0))), reports


def end_state(events):
    shop = Shop()
    for event in (*map(MachineUpdate, "ABCD"), *events):
        shop.apply(event, T0 + 1000)
    return {
        live.step: ("skipped" if live.finish.skipped else live.finish.when)
        if live.finish
        else (live.run, live.left, live.overtaken)
        for live in shop.jobs.values()
    }


def test_the_order_in_which_stamped_reports_arrive_does_not_count():
    for seed in range(1000):
        rng = random.Random(seed)
        job, reports = scans(rng)
        shuffled = rng.sample([job, *reports] * 2, 2 * len(reports) + 2)
        assert end_state(shuffled) == end_state([job, *reports]), seed


def any_event(rng, now):
    job, step, machine = rng.choice("UVW"), rng.choice([None, *"1234"]), rng.choice("AB")
    at = rng.choice([None, now, now - rng.randint(1, 30), now + 200])
    steps = tuple(
        Step(i, duration=9.0, after=rng.choice([None, None, ()]))
        for i in rng.sample("1234", rng.randint(0, 4))
    )
    after = tuple(other for other in "UVW" if other != job and rng.random() < 0.2)
    return rng.choice(
        [
            Job(job, duration=None if steps else 9.0, steps=steps, after=after, at=at, wait=5.0),
            MachineUpdate(machine, rng.choice(["up", "down", "removed"]), at=at),
            *[Started(job, machine, at, step)] * 3,
            Paused(job, None, at, step),
            Progress(job, 3.0, at, step),
            Finished(job, at, step or "1"),
        ]
    )


def test_after_any_events_a_machine_runs_one_step_and_the_records_give_the_same_shop():
    for seed in range(300):
        rng, shop, copy = random.Random(seed), Shop(), Shop()
        for now in range(T0, T0 + 60):
            with suppress(InputError):
                shop.apply(any_event(rng, now), now)
            runs = [(live.run.machine, key) for key, live in shop.jobs.items() if live.run]
            assert sorted(runs) == sorted(shop.running.items()), seed
            assert {job for job, each in shop.orders.items() if each.job.steps} == set(
                shop.open_steps
            )
        jobs = [decode(encode(live), LiveJob) for live in shop.jobs.values()]
        orders = [decode(encode(each), Order) for each in shop.orders.values()]
        copy.restore((), jobs, {}, orders)
        for name in ("jobs", "orders", "running", "open_steps", "stragglers", "job_count"):
            assert getattr(copy, name) == getattr(shop, name), (seed, name)
