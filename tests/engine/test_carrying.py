"""Bounds carried to a problem with other times, and plain insertion, against brute force."""

import numpy as np
import pytest

from jobloom_engine import NO_DUE, Objective, Problem, carry_bound, check, insert
from tests.engine.brute import MIXES, solved
from tests.support.brute import optimum
from tests.support.extremes import TIMES, extreme_case, extreme_fields

SEEDS = range(24)


def later(problem, elapsed, **changed):
    """The same shop after so many ticks in which nothing began."""
    windows = [np.maximum(rows[rows[:, 1] > elapsed] - elapsed, 0) for rows in problem.downtime]
    facts = {
        "objective": problem.objective,
        "weights": problem.weights,
        "release": np.maximum(problem.release - elapsed, 0),
        "ready": np.maximum(problem.ready - elapsed, 0),
        "due": np.where(problem.due == NO_DUE, NO_DUE, problem.due - elapsed),
        "family": problem.family,
        "setups": problem.setups,
        "last_family": problem.last_family,
        "downtime": windows,
        "resumable": problem.resumable,
        "min_makespan": max(problem.min_makespan - elapsed, 0),
        "arcs": problem.arcs,
        "wait": problem.wait,
        "order_of": problem.order_of,
        "min_completion": np.maximum(problem.min_completion - elapsed, 0),
    }
    return Problem(changed.pop("durations", problem.durations), **facts | changed)


def checked_carry(old, best, changed, rng):
    """The bound some ticks later. It has to be true even if told a wrong number of them."""
    elapsed = int(rng.choice([0, 1, 5, 40]))
    new = later(old, elapsed, **changed)
    carried = [carry_bound(old, best, new, told) for told in (elapsed, 0, -3, 10**6)]
    assert max(carried) <= optimum(new)
    return carried[0]


def disturbed(problem, rng):
    """One kind of time changed at random, either way."""

    def moved(times):
        return np.maximum(times + rng.integers(-9, 10, np.shape(times)), 0)

    return [
        {},
        {"ready": moved(problem.ready)},
        {"release": moved(problem.release)},
        {"due": moved(problem.due.clip(max=99)) - 5},
        {"min_makespan": int(moved(problem.min_makespan))},
        {"downtime": [rows[1:] for rows in problem.downtime]},
        {"downtime": [rows[:-1] + 2 for rows in problem.downtime]},
    ]


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("features", MIXES)
def test_a_carried_optimum_is_never_above_the_new_one(objective, features):
    positive = 0
    for seed in SEEDS:
        (old, best), rng = solved(seed, objective, features), np.random.default_rng(seed)
        if old.jobs > 5:
            continue
        for changed in disturbed(old, rng):
            positive += checked_carry(old, best, changed, rng) > 0
    assert positive > len(SEEDS)


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize("features", [(), ("release", "setups", "downtime")])
def test_a_bound_is_carried_along_arcs_and_past_work_under_way(objective, features):
    positive = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        old = Problem(**extreme_fields(rng, objective, ("steps", *features), 4, 2, TIMES[0]))
        best, changes = optimum(old), disturbed(old, rng)
        changes[3] = {"due": changes[3]["due"][old.graph.last_step[old.graph.order_of]]}
        for changed in (*changes, {"min_completion": rng.integers(20, size=4)}, {"wait": [1] * 4}):
            positive += checked_carry(old, best, changed, rng) > 0
    assert positive > len(SEEDS)


@pytest.mark.parametrize("objective", Objective)
@pytest.mark.parametrize(
    "features",
    [(), ("release", "setups"), ("shifts",), ("release", "downtime"), ("steps", "shifts")],
)
def test_a_carried_bound_is_true_at_the_extremes(objective, features):
    for seed in SEEDS:
        old, best = extreme_case(seed, objective, features)
        for elapsed in (1, int(old.shortest.max())) if old.jobs <= 6 else ():
            new = later(old, elapsed)
            assert carry_bound(old, best, new, elapsed) <= optimum(new)


@pytest.mark.parametrize("objective", Objective)
def test_the_same_problem_keeps_its_whole_bound(objective):
    for seed in SEEDS:
        old, best = solved(seed, objective, MIXES[-1])
        assert later(old, 0).same_as(old)
        if best > old.min_makespan:
            assert carry_bound(old, best, later(old, 0)) >= best


def test_an_idle_shop_loses_nothing_and_late_jobs_grow_later():
    durations = [[4, 6], [5, 5], [3, 9]]
    for objective, best in (("makespan", 7), ("weighted-completion", 15)):
        old = Problem(durations, objective=objective)
        assert carry_bound(old, best, later(old, 100), 100) == best
    old = Problem(durations, objective="weighted-tardiness", due=[0, 0, 0])
    assert carry_bound(old, 15, later(old, 100), 100) == 315


def test_totals_past_64_bits_are_carried_exactly():
    weight = 10**15 + 1
    old = Problem([[10**9]] * 2, objective="weighted-tardiness", weights=[weight] * 2, due=[0, 0])
    best = 3 * 10**9 * weight
    assert carry_bound(old, best, later(old, 10**6 + 1)) == best + 2 * weight * (10**6 + 1)


@pytest.mark.parametrize(
    "changed",
    [{"durations": [[4], [4]]}, {"weights": [1, 0]}, {"objective": "makespan"}, {"family": [0, 1]}],
)
def test_nothing_is_carried_to_other_work(changed):
    old = Problem([[4], [5]])
    assert carry_bound(old, 13, later(old, 0, **changed)) == 0


@pytest.mark.parametrize("objective", Objective)
def test_plain_insertion_is_valid_keeps_every_place_and_has_a_true_bound(objective):
    for seed in SEEDS:
        (problem, best), rng = solved(seed, objective, MIXES[seed % 8]), np.random.default_rng(seed)
        machine = rng.integers(-1, problem.machines, problem.jobs)
        result = insert(problem, machine, rng.permutation(problem.jobs))
        assert result.lower_bound <= best <= result.value == check(problem, result.schedule)
        stays = (machine >= 0) & (problem.durations[np.arange(problem.jobs), machine] > 0)
        assert (result.schedule.machine == machine)[stays].all()
