"""The papers' worked examples. The papers list a row a machine; the engine takes a row a job."""

import doctest

import numpy as np
import pytest

import jobloom_engine
from jobloom_engine import Problem, solve
from jobloom_engine.budget import Budget
from jobloom_engine.makespan.descent import descend
from jobloom_engine.makespan.lp import AssignmentLp
from jobloom_engine.relaxation.machine_prices import price_bound
from jobloom_engine.run import Run, finish
from jobloom_engine.search.prng import new_prng
from jobloom_engine.search.shortlists import shortlist
from jobloom_engine.timing import timetable


def makespan_problem(by_machine):
    return Problem(np.transpose(by_machine), objective="makespan")


VAN_DE_VELDE = makespan_problem(
    [[6, 3, 10, 12, 11, 14, 8, 6], [10, 0, 15, 6, 6, 11, 14, 7], [11, 9, 14, 14, 0, 10, 10, 9]]
)
VREDEVELD_HURKENS = Problem([[3, 0], [0, 1], [2, 6]], weights=[11, 1, 7])
WOTZLAW = makespan_problem([[45, 93, 67, 100], [99, 96, 29, 65]])


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (VAN_DE_VELDE, 20),
        (VREDEVELD_HURKENS, 69),
        (WOTZLAW, 138),
        (Problem.identical([8, 6, 6, 6, 5, 5, 3, 2], 3), 14),  # Vredeveld's example 4.1
        (Problem.identical([9, 8, 6, 5, 4, 3, 3], 2), 19),  # and 4.2
    ],
)
def test_auto_proves_each_examples_optimum_and_the_searches_reach_it(problem, best):
    result = solve(problem, work_limit=1000)
    assert (result.value, result.optimal) == (best, True)
    for name in ("tabu", "descent"):
        assert solve(problem, name, work_limit=50).value == best


def test_van_de_veldes_bound_at_equal_prices_is_18_and_a_third():
    price, instance = np.ones(3), VAN_DE_VELDE.instance
    lists = shortlist(instance, price, new_prng(np.random.default_rng(0)))
    assert lists.cost[:, 0].sum() / 3 == pytest.approx(18 + 1 / 3)
    assert price_bound(instance, price, lists) == 19


def test_van_de_veldes_best_bound_is_the_lps():
    vertex = finish(AssignmentLp(Run(VAN_DE_VELDE, Budget()), np.ones(3)).solve(19))
    assert 19 + vertex.overrun == pytest.approx(19 + 44 / 139)
    assert solve(VAN_DE_VELDE, "lp-rounding").lower_bound == 20


@pytest.mark.parametrize("machines", [2, 3, 6])
@pytest.mark.parametrize("name", ["lp-rounding", "truemper"])
def test_lenstras_tight_example_stays_within_2m(name, machines):
    problem = Problem.identical([machines] + [1] * (machines**2 - machines), machines)
    result = solve(problem, name)
    assert result.lower_bound == machines
    assert result.value <= 2 * machines


def bad_local_optima(size=5, long=9):
    """Vredeveld's theorems 4.14 to 4.17: durations, the local optimum, its value, the optimum."""
    diagonal = np.where(np.eye(size), 1, long)
    shifted = (np.arange(size) - 1) % size
    yield diagonal, shifted, long, 1
    yield diagonal[:2, :2], np.array([1, 0]), long, 1
    yield diagonal + np.roll(np.eye(size, dtype=int), 2, axis=0), shifted, long, 1
    unit = size - 1  # the theorem's fractions, made whole
    two = np.array([[unit, unit * unit - 1]] + [[unit, 1]] * unit)
    yield two, np.array([1] + [0] * unit), unit * unit, unit


@pytest.mark.parametrize(("durations", "machine", "stuck", "best"), list(bad_local_optima()))
def test_auto_leaves_the_bad_local_optima(durations, machine, stuck, best):
    problem = Problem(durations, objective="makespan")
    start = timetable(problem, machine)
    assert start.end.max() == stuck
    assert solve(problem, start=start, work_limit=100).value == best


def test_descent_is_stuck_where_theorem_4_16_says():
    durations, machine, stuck, _ = list(bad_local_optima())[2]
    run = Run(Problem(durations, objective="makespan"), Budget())
    finish(descend(run, machine))
    assert run.value == stuck


def test_the_example_in_the_packages_docstring_runs():
    assert doctest.testmod(jobloom_engine) == (0, 3)
