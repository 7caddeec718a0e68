"""The relaxations and roundings that Vredeveld and Hurkens compare."""

from itertools import product

import numpy as np
import pytest

from jobloom_engine import Objective, Problem, UnsupportedError, bound, solve
from jobloom_engine.budget import Budget
from jobloom_engine.completion.methods.rounding import derandomized, gathered, randomized
from jobloom_engine.generate import random_problem
from jobloom_engine.run import Run
from tests.support.brute import optimum

EXAMPLE_1 = Problem([[3, 0], [0, 1], [2, 6]], weights=[11, 1, 7])


def shop(seed, jobs=9, machines=3, longest=12):
    rng = np.random.default_rng(seed)
    durations, weights = rng.integers(1, longest, (jobs, machines)), rng.integers(0, 20, jobs)
    return Problem(durations, weights=weights, ready=rng.integers(0, 9, machines) * (seed % 2))


@pytest.mark.parametrize(("name", "value"), [("cqp", 7503 / 112), ("lpy", 67.5), ("lpx", 69)])
def test_example_1_has_the_papers_bounds_and_rounds_to_its_optimum(name, value):
    assert bound(EXAMPLE_1, name) == pytest.approx(value)
    assert solve(EXAMPLE_1, name).value == optimum(EXAMPLE_1) == 69
    assert solve(EXAMPLE_1, f"{name}-derandomized").value == 69


@pytest.mark.parametrize("seed", range(16))
def test_lpx_is_above_lpy_and_lpy_above_cqp_and_its_own_interval_form(seed):
    problem, slack = shop(seed, machines=2 + seed % 5), 1 + 1e-5
    lpx, lpy, cqp = (bound(problem, name) for name in ("lpx", "lpy", "cqp"))
    assert lpx * slack >= lpy
    assert lpy * slack >= max(cqp, bound(problem, "lpy-interval"))
    assert cqp * slack >= bound(problem, "qsp")


def test_cqp_keeps_a_lone_job_whole_where_qsp_splits_it():
    problem = Problem([[8, 8, 8, 8]])
    assert bound(problem, "qsp") == pytest.approx(4 + 1)
    assert bound(problem, "cqp") == pytest.approx(8, rel=1e-4)


def test_cqp_finds_the_blend_at_which_its_two_objectives_meet():
    # With x of each job on the slow machines, they are 2 + 2x and 3 - 3x + 4x², equal at x = 1/4.
    assert bound(Problem([[1, 2, 2]] * 2), "cqp") == pytest.approx(2.5, rel=1e-4)


def test_sk_c_proves_the_value_of_qsp():
    problem = Problem(np.outer([7, 3, 9, 4, 4, 11, 2], [1, 1, 1]), weights=[5, 1, 8, 2, 9, 4, 3])
    assert solve(problem, "sk-c").lower_bound == np.ceil(bound(problem, "qsp"))


@pytest.mark.parametrize("seed", range(8))
def test_both_roundings_beat_the_mean_draw(seed):
    problem, jobs = shop(seed, jobs=5), np.arange(5)
    odds = np.random.default_rng(seed).dirichlet(np.ones(3), 5)
    draws = map(np.array, product(range(3), repeat=5))
    mean = sum(odds[jobs, each].prod() * Run(problem, Budget()).offer(each) for each in draws)
    for rounding in (randomized, derandomized):
        run = Run(problem, Budget())
        rounding(run, gathered(*np.nonzero(odds), odds.ravel(), fallback=0 * jobs))
        assert run.value <= mean


@pytest.mark.parametrize("name", ["cqp", "lpy", "lpy-interval", "lpx"])
def test_bounds_stay_true_and_close_with_long_times_and_a_late_start(name):
    for seed in range(3):
        small = shop(seed, jobs=6, longest=10**9)
        best = optimum(small)
        assert 0.8 * best <= bound(small, name) <= best
        late = Problem(small.durations, weights=small.weights, ready=small.ready + 10**14)
        assert bound(late, name) <= best + 10**14 * int(small.weights.sum())


def test_matching_agrees_with_auto_beyond_brute_force():
    durations = random_problem(40, 5, Objective.WEIGHTED_COMPLETION, correlation="job").durations
    problem = Problem(durations, weights=np.full(40, 3), ready=[0, 50, 7, 200, 31])
    exact, searched = solve(problem, "matching"), solve(problem, work_limit=300)
    assert exact.optimal
    assert searched.lower_bound <= exact.value <= searched.value


@pytest.mark.parametrize("name", ["lpx", "lpy"])
def test_the_lps_refuse_a_large_shop_and_name_cqp(name):
    with pytest.raises(UnsupportedError, match=r"this large.*cqp"):
        solve(Problem(np.ones((2000, 3))), name)


@pytest.mark.parametrize("name", ["tabu", "descent"])
@pytest.mark.parametrize("objective", [Objective.MAKESPAN, Objective.WEIGHTED_COMPLETION])
def test_the_local_searches_begin_from_a_given_start(name, objective):
    # Machines are interchangeable, so a fresh start would agree on a fifth of the jobs.
    sizes = np.random.default_rng(0).integers(1000, 9000, 600)
    problem = Problem.identical(sizes, 5, objective)
    good = solve(problem, "descent", work_limit=0).schedule.machine
    spoilt = Run(problem, Budget())
    spoilt.offer(np.where(np.arange(600) == sizes.argmax(), (good + 1) % 5, good))
    result = solve(problem, name, work_limit=1e-9, start=spoilt.schedule, seed=1)
    assert result.value < spoilt.value
    assert (result.schedule.machine == good).mean() > 0.5
