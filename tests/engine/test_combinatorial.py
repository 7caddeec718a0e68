"""The makespan methods that need no LP, against their papers' examples and plain restatements."""

import numpy as np
import pytest

from jobloom_engine import Objective, Problem, bound, solve
from jobloom_engine.arrays import NEVER
from jobloom_engine.budget import Budget
from jobloom_engine.generate import random_problem
from jobloom_engine.makespan.methods.branch_and_bound import search_tree
from jobloom_engine.makespan.methods.branch_and_greed import PostOptimisation
from jobloom_engine.makespan.methods.push import Pushing
from jobloom_engine.makespan.methods.surrogate import relax
from jobloom_engine.run import Run
from tests.engine.brute import solved

MAKESPAN = Objective.MAKESPAN
TO_THE_END = 1e9


def by_machine(*rows):
    return Problem(np.transpose(rows), objective=MAKESPAN)


def van_de_velde_table_1():
    return by_machine(
        [6, 3, 10, 12, 11, 14, 8, 6], [10, 0, 15, 6, 6, 11, 14, 7], [11, 9, 14, 14, 0, 10, 10, 9]
    )


def drawn(seed):
    """Many ties, some ineligible pairs, and ready times."""
    rng = np.random.default_rng(seed)
    durations = rng.integers(0, 20, (15, 4))
    durations[:, seed % 4] += 1
    return Problem(durations, objective=MAKESPAN, ready=rng.integers(0, 9, 4))


def test_the_push_of_example_4_1_evicts_two_jobs_and_seats_them_elsewhere():
    problem = Problem.identical([8, 6, 6, 6, 5, 5, 3, 2], 3)
    search = Pushing(problem, np.array([1, 0, 2, 2, 0, 0, 1, 1]))
    assert search.critical_jobs().tolist() == [1, 4, 5]
    assert search.push(5)
    assert search.machine.tolist() == [1, 0, 2, 2, 0, 1, 0, 2]


def test_no_push_improves_example_4_2_though_a_swap_would():
    problem, machine = Problem.identical([9, 8, 6, 5, 4, 3, 3], 2), [0, 1, 0, 0, 1, 1, 1]
    search = Pushing(problem, np.array(machine))
    assert search.critical_jobs().tolist() == [0, 2, 3]
    assert not any(search.push(job) for job in (0, 2, 3))
    assert search.machine.tolist() == machine
    assert solve(problem, "branch-and-bound", work_limit=TO_THE_END).value == 19


@pytest.mark.parametrize(
    ("name", "priority"),
    [
        ("ibarra-kim-a", lambda row, least: 0),
        ("ibarra-kim-b", lambda row, least: row[row > 0].min()),
        ("ibarra-kim-c", lambda row, least: row.max()),
        ("lpt-1", lambda row, least: row.max()),
        ("lpt-2", lambda row, least: row[row > 0].min() - 1),
        ("lpt-3", lambda row, least: (row - least + 1)[row > 0].max()),
    ],
)
def test_a_list_rule_takes_jobs_in_its_order_to_where_they_end_first(name, priority):
    for problem in map(drawn, range(10)):
        durations, end = problem.durations, problem.ready.copy()
        least = np.where(durations, durations, NEVER).min(axis=0)
        machine = solve(problem, name).schedule.machine
        for job in sorted(range(problem.jobs), key=lambda job: -priority(durations[job], least)):
            assert machine[job] == np.where(durations[job], end + durations[job], NEVER).argmin()
            end[machine[job]] += durations[job, machine[job]]


@pytest.mark.parametrize("name", ["ibarra-kim-d", "davis-jaffe"])
def test_a_rule_with_machine_lists_agrees_with_a_search_over_all_pairs(name):
    for problem in map(drawn, range(10)):
        durations, end = problem.durations, problem.ready.copy()
        slowness = durations / problem.shortest[:, None]
        machine = solve(problem, name, work_limit=TO_THE_END).schedule.machine
        pairs = [tuple(pair) for pair in np.argwhere(durations)]
        while pairs:
            if name == "ibarra-kim-d":
                *_, host, job = min((end[i] + durations[j, i], i, j) for j, i in pairs)
            else:
                efficient = [(j, i) for j, i in pairs if slowness[j, i] <= problem.machines**0.5]
                _, host, _, job = min((end[i], i, slowness[j, i], j) for j, i in efficient)
            assert machine[job] == host
            end[host] += durations[job, host]
            pairs = [pair for pair in pairs if pair[0] != job]


def tree_search(problem, level, allowance=NEVER):
    run = Run(problem, Budget())
    run.follow(PostOptimisation(run).start(level, allowance))
    return run


def test_one_level_of_branching_solves_example_4_3_1():
    problem = by_machine([45, 93, 67, 100], [99, 96, 29, 65])
    assert tree_search(problem, 1).value == solve(problem, "branch-and-greed").value == 138


def test_the_tree_search_runs_from_a_list_rule_to_an_exact_one():
    for seed in range(60):
        problem, best = solved(seed, MAKESPAN)
        assert tree_search(problem, 0).value == solve(problem, "ibarra-kim-b").value
        assert problem.jobs > 6 or tree_search(problem, 5).value == best


@pytest.mark.parametrize("allowance", [0, 3, 10])
def test_the_tree_search_adds_no_more_load_than_it_is_allowed(allowance):
    for problem in map(drawn, range(10)):
        schedule = tree_search(problem, 2, allowance).schedule
        assert (schedule.end - schedule.start).sum() <= problem.shortest.sum() + allowance


def test_the_surrogate_bound_of_table_1_rises_as_in_the_paper():
    problem = van_de_velde_table_1()
    run = Run(problem, Budget())
    first = relax(run, np.ones(3))
    assert (run.offer(first.machine), first.bound) == (33, pytest.approx(18 + 1 / 3))
    assert bound(problem, "surrogate-dual") == pytest.approx(19 + 44 / 139)


@pytest.mark.parametrize("name", ["duality", "branch-and-bound"])
def test_table_1_is_solved(name):
    result = solve(van_de_velde_table_1(), name, work_limit=TO_THE_END)
    assert result.value == 20
    assert result.optimal or name == "duality"


def test_the_tests_f1_to_f4_spare_an_optimum_at_any_multipliers():
    for seed in range(150):
        problem, best = solved(seed, MAKESPAN)
        run = Run(problem, Budget(), seed=seed)
        root = relax(run, np.exp(run.rng.normal(0, seed % 3, problem.machines)))
        run.offer(problem.durations.argmax(axis=1))
        run.follow(search_tree(run, root))
        assert root.bound <= run.bound == run.value == best, seed


@pytest.mark.parametrize("correlation", ["none", "job", "machine"])
def test_beyond_brute_force_the_exact_search_agrees_with_auto(correlation):
    for seed in range(4):
        problem = random_problem(16, 3, MAKESPAN, correlation=correlation, seed=seed)
        exact = solve(problem, "branch-and-bound", work_limit=TO_THE_END)
        auto = solve(problem, work_limit=200)
        assert auto.lower_bound <= exact.lower_bound == exact.value <= auto.value
