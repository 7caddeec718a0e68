"""Problems validate themselves, and the checker catches every broken rule."""

import numpy as np
import pytest

from jobloom_engine import (
    InvalidScheduleError,
    Problem,
    ProblemError,
    Schedule,
    Setups,
    check,
    solve,
)


@pytest.mark.parametrize(
    ("durations", "extras", "message"),
    [
        ([1, 2], {}, "a row a job"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([[1.5]], {}, "whole numbers"),
        ([[float("nan")]], {}, "whole numbers"),
        ([["3"]], {}, "whole numbers"),
        ([[-1]], {}, "between 0 and"),
        ([[1, 1], [0, 0]], {}, "job 1 can run on no machine"),
        ([[1]], {"weights": [1, 2]}, "weights must hold 1"),
        ([[1]], {"downtime": [[(5, 5)]]}, "a start and a later end"),
        ([[1]], {"downtime": [[], []]}, "an entry for each machine"),
        ([[1]], {"family": [0], "setups": [Setups(0, [0, 1], [[1]])]}, "a row and a column"),
        ([[2**52], [2**52]], {}, "longer ticks"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(durations, extras, message):
    with pytest.raises(ProblemError, match=message):
        Problem(durations, **extras)


PROBLEM = Problem([[3, 0], [2, 4]], weights=[2, 5], release=[1, 0], ready=[0, 2])


def schedule(*slots):
    return Schedule(*np.transpose(slots))


def test_the_checker_values_a_valid_schedule():
    assert check(PROBLEM, schedule((0, 2, 5), (0, 0, 2))) == 2 * 5 + 5 * 2


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ([(0, 1, 4)], "does not hold 2 jobs"),
        ([(0, 1, 4), (2, 2, 6)], "job 1 is on no machine"),
        ([(1, 6, 6), (1, 2, 6)], "job 0 is on a machine that cannot run it"),
        ([(0, 1, 5), (1, 2, 6)], "job 0 has the wrong length"),
        ([(0, 2**63 - 1, 2 - 2**63), (1, 2, 6)], "job 0 has the wrong length"),
        ([(0, 0, 3), (1, 2, 6)], "job 0 starts before its release"),
        ([(0, 1, 4), (1, 1, 5)], "job 1 starts before its machine is ready"),
        ([(0, 1, 4), (0, 3, 5)], "job 1 overlaps"),
    ],
)
def test_the_checker_names_the_job_and_the_rule(slots, message):
    with pytest.raises(InvalidScheduleError, match=message):
        check(PROBLEM, schedule(*slots))


SHIFTS = Problem(
    [[4], [4]],
    family=[0, 1],
    last_family=[1],
    setups=[Setups(changeover=2)],
    downtime=[[(10, 15), (12, 20)]],
    resumable=[True, False],
)


def test_a_resumable_job_and_a_setup_pause_for_downtime():
    assert check(SHIFTS, schedule((0, 8, 22), (0, 0, 4))) == 26
    assert check(SHIFTS, schedule((0, 5, 9), (0, 21, 25))) == 34


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        ([(0, 1, 5), (0, 30, 34)], "job 0 starts before its setup"),
        ([(0, 5, 9), (0, 20, 24)], "job 1 starts before its setup"),
        ([(0, 12, 24), (0, 0, 4)], "job 0 starts during downtime"),
        ([(0, 2, 6), (0, 8, 22)], "job 1 spans downtime"),
        ([(0, 8, 12), (0, 0, 4)], "job 0 has the wrong length"),
    ],
)
def test_the_checker_knows_setups_and_downtime(slots, message):
    with pytest.raises(InvalidScheduleError, match=message):
        check(SHIFTS, schedule(*slots))


def test_totals_past_64_bits_are_exact():
    weight, duration = 10**15 + 1, 10**14 + 1
    result = solve(Problem([[duration]] * 3, weights=[weight] * 3), work_limit=100)
    assert result.lower_bound == result.value == 6 * weight * duration


def test_uniform_machines_divide_by_their_speed():
    assert Problem.uniform([6, 7], [1, 2]).durations.tolist() == [[6, 3], [7, 4]]


def test_a_makespan_plan_runs_weighted_shortest_first():
    result = solve(Problem([[5], [2], [4]], objective="makespan", weights=[1, 1, 8]))
    assert result.schedule.queues(1)[0].tolist() == [2, 1, 0]


def test_a_change_of_unit_changes_nothing_else():
    durations = np.random.default_rng(1).integers(1, 100, (40, 5))
    for objective in ("makespan", "weighted-completion"):
        hours, seconds = (solve(Problem(durations * k, objective=objective)) for k in (1, 3600))
        assert (seconds.value, seconds.optimal) == (3600 * hours.value, True)
