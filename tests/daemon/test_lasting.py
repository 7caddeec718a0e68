"""Proofs as time passes, when the worker wakes, and what a failing solver costs."""

import random
import time

import pytest

import jobloom_engine
from jobloom.config import Calm, Solver
from jobloom.planning import pacing
from jobloom.planning.plan import Proof
from jobloom.planning.planner import Solved
from tests.support.live import eventually
from tests.support.offline import T0, Cell
from tests.support.plans import slots

NO_CALM = Calm(frozen_window=0, move_price=0)


def drawn_jobs(jobs, machines, now, seed=0):
    rng = random.Random(seed)
    return [
        {
            "id": f"J{job}",
            "durations": {name: rng.randint(10, 100) for name in machines},
            "weight": rng.randint(1, 5),
            "due": now + rng.randint(20, 150),
        }
        for job in range(jobs)
    ]


def settled_cell(objective, jobs, machines, seed=0, **settings):
    names = [f"M{number}" for number in range(machines)]
    cell = Cell(*names, objective=objective, **settings)
    cell.send("job", drawn_jobs(jobs, names, T0, seed))
    cell.settle()
    return cell


def start_first(cell):
    name, queue = next(item for item in cell.plan["machines"].items() if item[1])
    cell.send("job/started", {"id": queue[0]["job"], "machine": name})


@pytest.fixture
def ample_allowance(monkeypatch):
    """What a solve takes on a busy computer must not decide whether the next is due."""
    monkeypatch.setattr(pacing, "IDLE_SHARE", 1.0)
    monkeypatch.setattr(pacing, "HEADROOM", 0)


@pytest.mark.parametrize("objective", ["makespan", "weighted-completion"])
def test_the_proof_of_an_idle_shop_lasts_with_no_further_solve(objective):
    cell = settled_cell(objective, 16, 8)
    for _ in range(12):
        cell.wait(5)
        assert cell.plan["optimal"]
        assert cell.planner.settled


def test_a_tardiness_bound_never_falls_while_the_shop_stands_still():
    cell = settled_cell("weighted-tardiness", 8, 2)
    assert cell.plan["optimal"]
    bounds = [cell.plan["lower_bound"]]
    for _ in range(40):
        cell.wait(5)
        bounds.append(cell.plan["lower_bound"])
    assert bounds == sorted(bounds)
    assert bounds[-1] > bounds[0] > 0


def test_the_proof_of_a_solve_that_is_a_tick_old_loses_a_tick_at_most():
    cell = settled_cell("makespan", 16, 8)
    start_first(cell)
    basis = cell.planner.plan
    result = jobloom_engine.solve(basis.snapshot.problem, work_limit=1000)
    assert result.lower_bound > basis.bound + 1
    cell.wait(1)
    cell.planner.adopt(Solved(basis, result))
    assert cell.plan["lower_bound"] >= result.lower_bound - 1


@pytest.mark.usefixtures("ample_allowance")
@pytest.mark.parametrize(
    ("objective", "size"), [("weighted-tardiness", (8, 2)), ("makespan", (16, 8))]
)
def test_no_plan_is_shown_between_a_widened_gap_and_its_refresh(objective, size):
    cell, refreshes = settled_cell(objective, *size, calm=NO_CALM), 0
    if objective == "makespan":
        start_first(cell)
        cell.settle()
    for _ in range(12):
        cell.now += 5
        cell.planner.retime(cell.now, patient=True)
        assert cell.plan["optimal"]
        refreshes += not cell.planner.settled
        cell.settle()
        assert cell.plan["optimal"]
        assert cell.planner.plan.snapshot.now == cell.now
    assert refreshes


def test_a_plan_follows_the_clock_even_if_its_refresh_never_comes():
    cell = settled_cell("weighted-tardiness", 8, 2)
    for _ in range(2):
        cell.now += 5
        cell.planner.retime(cell.now, patient=True)
    assert cell.planner.plan.snapshot.now == cell.now


@pytest.mark.usefixtures("ample_allowance")
def test_solves_that_the_clock_asks_for_respect_the_frozen_window():
    for seed in range(6):
        cell = settled_cell("weighted-tardiness", 8, 2, seed, calm=Calm(frozen_window=3600))
        homes = {job: slot["machine"] for job, slot in slots(cell.plan).items()}
        for _ in range(12):
            cell.wait(5)
            cell.settle()
        assert {job: slot["machine"] for job, slot in slots(cell.plan).items()} == homes


def test_refreshes_that_prove_nothing_grow_rarer_and_keep_to_their_share():
    cell, limits, hour = settled_cell("weighted-tardiness", 8, 2), [], 3600
    for _ in range(hour // 5):
        cell.wait(5)
        if not cell.planner.settled:
            basis = cell.planner.basis
            limits.append(cell.planner.time_limit)
            fruitless = jobloom_engine.Result(**vars(basis.result) | {"seconds": limits[-1]})
            cell.planner.adopt(Solved(basis, fruitless))
    assert limits[0] < 0.25
    assert max(limits) == Solver().time_limit
    assert sum(limits) <= pacing.FIRST_ALLOWANCE + pacing.IDLE_SHARE * hour


@pytest.mark.parametrize("algorithm", ["truemper", "lp-rounding"])
def test_a_named_method_brings_a_fresh_bound_while_a_job_runs(algorithm):
    gains = 0
    for seed in range(10):
        cell = settled_cell("makespan", 16, 8, seed, solver=Solver(algorithm=algorithm))
        start_first(cell)
        basis = cell.planner.plan
        known = {"start": basis.result.schedule, "prices": basis.result.prices}
        result = jobloom_engine.solve(basis.snapshot.problem, algorithm, work_limit=300, **known)
        assert result.lower_bound >= basis.bound
        cell.now += 1
        cell.planner.catch_up(cell.now)
        cell.planner.adopt(Solved(basis, result))
        assert cell.plan["lower_bound"] >= result.lower_bound
        gains += result.lower_bound > basis.bound
    assert gains


def test_a_failing_repair_costs_no_event_and_is_logged_once(monkeypatch, caplog):
    cell = settled_cell("weighted-completion", 8, 2)
    with monkeypatch.context() as patched:
        patched.setattr(jobloom_engine, "repair", lambda *_, **__: 1 / 0, raising=False)
        assert cell.send("job", {"id": "new", "duration": 7}) == []
        assert cell.send("machine", {"id": "M0", "state": "down"}) == []
        cell.planner.resume({}, cell.now, searched=False)
        cell.wait(5)
    assert len(cell.plan["machines"]["M1"]) == 9
    assert 0 < cell.plan["lower_bound"] < cell.plan["value"]
    assert cell.planner.take_fallbacks() == 4
    assert caplog.text.count("the solver failed") == 1
    cell.settle()
    assert cell.plan["optimal"]
    assert cell.planner.take_fallbacks() == 0


def test_a_bound_above_the_value_is_dropped_and_not_clipped(monkeypatch):
    cell = settled_cell("weighted-completion", 8, 2)
    monkeypatch.setattr(Proof, "carried_to", lambda *_: 10**30)
    cell.wait(5)
    assert cell.plan["lower_bound"] < cell.plan["value"]
    assert cell.planner.take_fallbacks() == 1


def test_a_very_heavy_job_may_become_hours_late():
    cell = Cell("M1", "M2", objective="weighted-tardiness")
    cell.send("job", {"id": "heavy", "duration": 60, "weight": 1e9, "due": T0 + 100})
    cell.wait(3 * 3600)
    assert cell.send("job", {"id": "good", "duration": 5, "weight": 0.000001, "due": T0}) == []
    assert cell.send("machine", {"id": "M1", "state": "down"}) == []
    cell.settle()
    assert [slot["job"] for slot in cell.plan["machines"]["M2"]] == ["heavy", "good"]
    cell.wait(10**9)
    cell.send("job", {"id": "heavy", "duration": 1e9, "weight": 1e9, "due": T0 - 7e8})
    cell.metrics.show(cell.planner.plan)
    assert cell.plan["value"] > 2**61
    assert cell.planner.take_fallbacks() == 0


def test_the_daemon_proves_a_late_shop_again_as_time_passes(start_daemon, connect):
    daemon = start_daemon(
        JOBLOOM_OBJECTIVE="weighted-tardiness",
        JOBLOOM_PUBLISH_RETIME_INTERVAL="1",
        JOBLOOM_CALM_FROZEN_WINDOW="0",
        JOBLOOM_CALM_MOVE_PRICE="0",
    ).ready()
    peer = connect(daemon.port)
    peer.send("machine", [{"id": "A"}, {"id": "B"}])
    peer.send("job", drawn_jobs(8, "AB", time.time()))
    first = peer.latest("schedule", lambda plan: plan["optimal"] and plan["value"])
    peer.latest("schedule", lambda plan: plan["optimal"] and plan["value"] > first["value"])


def test_the_daemon_solves_an_unproven_plan_again_each_period(start_daemon, connect):
    daemon = start_daemon(
        JOBLOOM_OBJECTIVE="makespan",
        JOBLOOM_SOLVER_ALGORITHM="truemper",
        JOBLOOM_SOLVER_PERIOD="0.1",
    ).ready()
    peer, names = connect(daemon.port), [f"M{number}" for number in range(8)]
    peer.send("machine", [{"id": name} for name in names])
    peer.send("job", drawn_jobs(40, names, time.time()))
    kept = {"algorithm": "truemper", "outcome": "kept"}
    eventually(lambda: daemon.metric("jobloom_resolves_total", **kept) > 3 * Solver().patience)
    assert not peer.latest("schedule")["optimal"]


def test_the_daemon_stores_events_while_every_repair_fails(start_daemon, connect, tmp_path):
    fault = """
import jobloom_engine, jobloom_engine.repairing
def repair(*_, **__):
    raise OverflowError
jobloom_engine.repair = repair
"""
    (tmp_path / "sitecustomize.py").write_text(fault)
    daemon = start_daemon(PYTHONPATH=str(tmp_path)).ready()
    peer = connect(daemon.port)
    peer.send("machine", {"id": "M"})
    peer.send("job", [{"id": "A", "duration": 5}, {"id": "B", "duration": 9}])
    peer.latest("schedule", lambda plan: len(slots(plan)) == 2)
    assert daemon.metric("jobloom_fallbacks_total") > 1
    assert daemon.log.count("the solver failed") == 1
    daemon.process.kill()
    daemon.process.wait()
    assert start_daemon().ready().metric("jobloom_jobs") == 2
