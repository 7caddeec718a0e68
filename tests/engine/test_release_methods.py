"""The methods that Xavier and Miyazawa compare, on instances small enough to follow by hand."""

from itertools import product

import numpy as np
import pytest

from jobloom_engine import CATALOG, Objective, Problem, UnsupportedError, bound, solve
from jobloom_engine.budget import Budget
from jobloom_engine.generate import random_problem
from jobloom_engine.relaxation.highs import Model
from jobloom_engine.search.lottery import Lottery
from jobloom_engine.sequencing.methods.dispatching import by_ratio
from jobloom_engine.sequencing.methods.interval_rounding import by_interval
from jobloom_engine.sequencing.methods.lpss import EPSILON
from jobloom_engine.sequencing.methods.psw import preemptive_order
from tests.support.brute import optimum

TO_THE_END = 1e9


def identical(durations, machines, **extras):
    return Problem(np.outer(durations, np.ones(machines)), **extras)


def shop(seed, jobs=12):
    return random_problem(jobs, 3, Objective.WEIGHTED_COMPLETION, releases=True, seed=seed)


def test_kk_keeps_to_ratio_order_even_where_the_long_job_should_start_at_once():
    problem = identical([1, 1, 4], 2, weights=[2, 2, 7])
    assert solve(problem, "kk").schedule.start.tolist() == [0, 0, 1]
    assert (solve(problem, "kk").value, optimum(problem)) == (39, 34)


def test_he2_never_waits_for_a_heavier_job():
    problem = identical([10, 1, 1], 1, weights=[1, 5, 9], release=[0, 1, 2])
    assert solve(problem, "he2").schedule.start.tolist() == [0, 11, 10]


def test_he2_starts_on_the_machine_that_is_ready():
    schedule = solve(identical([2, 3, 4], 2, ready=[4, 0]), "he2").schedule
    assert (schedule.machine.tolist(), schedule.start.tolist()) == ([1, 1, 0], [0, 2, 4])


def test_psw_waits_for_the_short_job_that_would_preempt():
    assert solve(identical([10, 1], 1, release=[0, 1]), "psw").schedule.start.tolist() == [2, 1]


@pytest.mark.parametrize("seed", range(20))
def test_the_preemptive_order_is_that_of_a_simulation_tick_by_tick(seed):
    rng = np.random.default_rng(seed)
    left, release, ready = rng.integers(1, 9, 12), rng.integers(0, 15, 12), rng.integers(0, 6, 3)
    order = list(preemptive_order(identical(left, 3, release=release, ready=ready)))
    ended, now = [], 0
    while left.any():
        released = sorted(np.flatnonzero((release <= now) & (left > 0)), key=left.__getitem__)
        running = released[: np.count_nonzero(ready <= now)]
        left[running] -= 1
        ended += [job for job in running if not left[job]]
        now += 1
    assert order == ended


def test_szsk_proves_the_value_of_the_fast_machine():
    # It runs job 0 over [0, 1] and [2, 5], and job 1 between: mean busy times of 2.75 and 1.5.
    problem = identical([8, 2], 2, weights=[4, 4], release=[0, 1])
    assert solve(problem, "szsk").lower_bound >= 4 * (2.75 + 4) + 4 * (1.5 + 1)
    # On one machine with no release dates, the relaxation is exact.
    result = solve(identical([3, 5, 2, 7], 1, weights=[4, 1, 3, 6]), "szsk")
    assert result.lower_bound == result.value == 3 * 2 + 4 * 5 + 6 * 12 + 17


def test_the_lottery_picks_each_jobs_pieces_by_their_size():
    lottery = Lottery(np.array([1, 0, 1, 2, 0]), np.array([1.0, 5.0, 3.0, 0.2, 5.0]))
    rng = np.random.default_rng(0)
    drawn = np.concatenate([lottery.draw(rng) for _ in range(2000)])
    assert np.bincount(drawn) / 2000 == pytest.approx([0.25, 0.5, 0.75, 1, 0.5], abs=0.04)


def test_szsk2_orders_by_interval_and_he1_by_the_ratio_of_released_jobs():
    problem = Problem([[4], [4], [1], [2]], release=[0, 0, 3, 0])
    machine, interval = np.zeros(4, dtype=np.int64), np.array([7, 2, 7, 5])
    assert by_interval(problem, machine, interval).argsort().tolist() == [1, 3, 0, 2]
    assert by_ratio(problem, machine).argsort().tolist() == [3, 0, 2, 1]


def lpss_in_full(problem, intervals=160):
    """The LP in the paper's own variables, with every column there from the start."""
    ends = (1 + EPSILON / 2) ** np.arange(intervals)
    lengths, starts = np.diff(ends, prepend=0), np.append(0.5, ends[:-1])
    lower = np.append(np.ones(problem.jobs), np.zeros(problem.machines * intervals))
    model = Model(lower, np.ones(len(lower)))
    for job, machine in product(range(problem.jobs), range(problem.machines)):
        (open_,) = np.nonzero(ends > problem.release[job])
        share = lengths[open_] / problem.durations[job, machine]
        cost = problem.weights[job] * (share * starts[open_] + lengths[open_] / 2)
        rows = np.column_stack([0 * open_ + job, problem.jobs + machine * intervals + open_])
        model.add_columns(cost, rows, np.column_stack([share, np.ones(len(share))]))
    return model.solve(Budget()).value


@pytest.mark.parametrize("seed", range(3))
def test_pricing_reaches_the_value_of_the_whole_lp(seed):
    problem = shop(seed)
    assert bound(problem, "lpss") == pytest.approx(lpss_in_full(problem), rel=1e-5)


@pytest.mark.parametrize("unit", [1, 10**9])
def test_szsk2_is_within_its_factor_of_the_lp_whatever_the_unit(unit):
    drawn = shop(4, jobs=20)
    problem = Problem(drawn.durations * unit + 1, release=drawn.release * unit)
    factor = CATALOG["szsk2"].factor(problem.machines)
    assert factor == 2 + EPSILON
    assert solve(problem, "szsk2", work_limit=TO_THE_END).value <= factor * bound(problem, "lpss")


@pytest.mark.parametrize("durations", [np.full((300, 300), 7), [[1], [10**14]]])
def test_an_lp_with_too_many_rows_or_intervals_is_refused(durations):
    with pytest.raises(UnsupportedError, match=r"this large.*these fit: auto"):
        solve(Problem(durations), "he1")
