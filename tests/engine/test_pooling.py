"""A solve with no time to spare still has a useful bound."""

import numpy as np
import pytest

from jobloom_engine import Objective, Problem, solve
from jobloom_engine.budget import Budget
from jobloom_engine.generate import random_problem
from jobloom_engine.relaxation.pooling import pooled_bound
from jobloom_engine.run import Run
from tests.engine.brute import MIXES, solved

MAKESPAN, COMPLETION, TARDINESS = Objective


@pytest.mark.parametrize("features", MIXES, ids="+".join)
@pytest.mark.parametrize("objective", Objective)
def test_the_pooled_bound_is_true(objective, features):
    for seed in range(100):
        problem, best = solved(seed, objective, features)
        assert pooled_bound(problem) <= best, seed


@pytest.mark.parametrize("objective", [COMPLETION, TARDINESS])
def test_it_is_exact_on_one_machine_with_jobs_that_are_all_late(objective):
    problem = Problem([[2], [3], [4]], objective=objective, weights=[6, 5, 1], due=[0, 0, 0])
    assert pooled_bound(problem) == pytest.approx(6 * 2 + 5 * 5 + 1 * 9)


def test_it_counts_releases_and_downtime():
    problem = Problem([[2]] * 4, release=[0, 0, 100, 100], downtime=[[(2, 50)]])
    assert pooled_bound(problem) == pytest.approx(2 + 52 + 102 + 104)


def test_machines_that_no_job_can_use_add_little_to_the_pool():
    durations = np.zeros((100, 20))
    durations[:, 0] = 1
    assert pooled_bound(Problem(durations)) > 0.98 * 5050


@pytest.mark.parametrize("jobs", [500, 5000])
@pytest.mark.parametrize(
    ("algorithm", "objective"),
    [
        *(("auto", objective) for objective in Objective),
        ("truemper-generic", MAKESPAN),
        ("lp-rounding", MAKESPAN),
        ("cqp", COMPLETION),
    ],
)
def test_no_time_at_all_leaves_far_more_than_the_trivial_bound(algorithm, objective, jobs):
    problem = random_problem(jobs, 10, objective)
    trivial = Run(problem, Budget()).bound
    assert solve(problem, algorithm, work_limit=0).lower_bound > 5 * trivial


def test_on_a_large_problem_the_bound_comes_before_the_first_schedule():
    seen = []
    solve(random_problem(5000, 10, COMPLETION), work_limit=0, on_progress=seen.append)
    assert seen[0].lower_bound > 0.9 * seen[0].value


def test_auto_brings_the_convex_bound_however_short_the_time():
    problem = Problem(np.repeat(np.eye(20), [1000] + [100] * 19, axis=0))  # one bottleneck
    result = solve(problem, work_limit=0)
    assert pooled_bound(problem) < 0.95 * result.value
    assert result.gap < 0.01
