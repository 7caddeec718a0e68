"""The makespan methods that rest on linear programs: Wotzlaw's examples, and each one's lemma."""

from itertools import product

import numpy as np
import pytest

from jobloom_engine import Objective, Problem, UnsupportedError, bound, solve
from jobloom_engine.budget import Budget
from jobloom_engine.generate import random_problem
from jobloom_engine.makespan.lp import AssignmentLp, Vertex
from jobloom_engine.makespan.methods.cutting_plane import add_cuts
from jobloom_engine.makespan.methods.lp_phase import start_fastest
from jobloom_engine.makespan.methods.lp_tree import Tree
from jobloom_engine.makespan.methods.pair_model import PairModel, eligible_pairs, improve_over
from jobloom_engine.makespan.methods.potts import enumerate_split
from jobloom_engine.makespan.methods.randomized_rounding import draw
from jobloom_engine.makespan.methods.shchepin_vakhania import round_optimally
from jobloom_engine.makespan.methods.shmoys_tardos import round_directly
from jobloom_engine.run import Run, finish
from tests.engine.brute import solved
from tests.engine.test_papers import VAN_DE_VELDE, WOTZLAW
from tests.support.brute import optimum

MAKESPAN = Objective.MAKESPAN
EXACT = ("cutting-plane", "branch-and-price")


def point(shares):
    job, machine = np.argwhere(shares).T
    return Vertex(0.0, job, machine, np.asarray(shares, dtype=float)[job, machine], None)


def loads(problem, shares):
    return (problem.durations * shares).sum(axis=0)


def started(problem):
    run = Run(problem, Budget())
    finish(start_fastest(run))
    return run


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_methods_prove_the_worked_examples(name):
    for problem, best in ((VAN_DE_VELDE, 20), (WOTZLAW, 138)):
        result = solve(problem, name, work_limit=1e9)
        assert (result.value, result.lower_bound) == (best, best)


@pytest.mark.parametrize("name", EXACT)
def test_the_exact_methods_tell_ticks_apart_that_the_solver_cannot(name):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        durations = rng.integers(1, 4, (5, 1)) * 10**12 + rng.integers(0, 9, (5, 3))
        problem = Problem(durations, objective=MAKESPAN)
        result = solve(problem, name, work_limit=1e9)
        assert result.value == result.lower_bound == optimum(problem)


@pytest.mark.parametrize("best_first", [False, True])
def test_the_tree_is_exact_without_cuts_or_mips(best_first):
    for seed in range(40):
        problem, best = solved(seed, MAKESPAN)
        run = started(problem)
        lp = AssignmentLp(run, np.ones(problem.machines))
        finish(Tree(run, lp, best_first=best_first).explore())
        assert run.value == run.bound == best


def test_the_mip_charges_a_late_machine_only_if_it_is_used():
    for seed in range(40):
        problem, best = solved(seed, MAKESPAN)
        run = started(problem)
        finish(improve_over(run, eligible_pairs(problem), np.inf))
        assert run.value == best


def test_the_lp_is_van_de_veldes_best_bound():
    assert bound(VAN_DE_VELDE, "lp") == pytest.approx(19 + 44 / 139)


def test_the_extended_lp_does_not_run_a_job_beside_itself():
    assert bound(Problem.identical([12], 4), "lp") == pytest.approx(3)  # example 2.1.4
    # With a share x on the slow machine, the first job takes 10 + 10x and the fast one 14 − 10x.
    problem = Problem([[10, 20], [4, 0]], objective=MAKESPAN)
    assert bound(problem, "lp") == pytest.approx(28 / 3)
    assert bound(problem, "extended-lp") == pytest.approx(12)


def test_a_machine_that_is_ready_too_late_is_not_in_the_lp():
    problem = Problem(np.full((4, 3), 5), objective=MAKESPAN, ready=[0, 2, 1000])
    assert bound(problem, "lp") == pytest.approx(11)


def test_potts_example_is_twice_the_optimum():
    problem = Problem.uniform([9, 3, 3, 3], [3, 1, 1, 1])
    run = Run(problem, Budget())
    run.offer(np.ones(4, dtype=int))
    run.follow(enumerate_split(run, point([[0, 1 / 3, 1 / 3, 1 / 3]] + [[1, 0, 0, 0]] * 3)))
    assert (run.value, optimum(problem)) == (6, 3)


def test_optimal_rounding_meets_its_factor_on_lenstras_example():
    problem = Problem.identical([3] + [1] * 6, 3)
    machine = round_optimally(problem, point([[1 / 3] * 3, *np.eye(3), *np.eye(3)]))
    assert np.bincount(machine, problem.shortest).max() == 5


@pytest.mark.parametrize("seed", range(60))
def test_each_rounding_adds_no_more_than_its_lemma_allows(seed):
    rng = np.random.default_rng(seed)
    jobs, machines = rng.integers(2, 12), rng.integers(2, 6)
    problem = Problem(rng.integers(5, 12, (jobs, machines)), objective=MAKESPAN)
    shares = rng.random((jobs, machines)) * (rng.random((jobs, machines)) < 0.5)
    shares[np.arange(jobs), rng.integers(machines, size=jobs)] += 0.3
    shares /= shares.sum(axis=1, keepdims=True)
    longest = (problem.durations * (shares > 0)).max(axis=0)
    for rounding, part in ((round_directly, 1), (round_optimally, 1 - 1 / machines)):
        chosen = np.eye(machines)[rounding(problem, point(shares))]
        assert (shares[chosen > 0] > 0).all()
        assert (loads(problem, chosen) <= loads(problem, shares) + part * longest + 1e-9).all()


def test_random_rounding_takes_shares_as_probabilities():
    shares = np.tile([0.1, 0.0, 0.3, 0.6], (20_000, 1))
    machine = draw(np.random.default_rng(0), point(shares))
    assert np.bincount(machine) / len(machine) == pytest.approx(shares[0], abs=0.015)


class Cuts:
    """Takes the place of a model, to keep the rows that it is given."""

    def __init__(self, problem):
        self.pairs, self.length = eligible_pairs(problem), problem.durations.ravel()

    def add_limits(self, row, pair, time, offset):
        self.matrix, self.offset = np.zeros((len(offset), len(self.length))), offset
        self.matrix[row, pair] = time


def test_cuts_exclude_the_lps_solution_and_no_schedule_that_meets_the_deadline():
    found = 0
    for seed in range(12):
        problem = random_problem(5, 3, MAKESPAN, correlation="job", seed=seed)
        deadline, cuts = optimum(problem), Cuts(problem)
        model = PairModel(started(problem), cuts.pairs, deadline, (deadline, np.inf))
        share = finish(model.solve()).share
        found += add_cuts(problem, cuts, share, deadline)
        assert (cuts.matrix @ share + cuts.offset > deadline).all()
        for chosen in map(np.array, product(np.eye(3), repeat=5)):
            if loads(problem, chosen).max() <= deadline:
                assert (cuts.matrix @ chosen.ravel() + cuts.offset <= deadline).all()
    assert found >= 6


def test_each_version_of_partial_enumeration_is_as_good_as_the_last():
    problem = random_problem(12, 4, MAKESPAN, correlation="job")
    names = ("partial-enumeration-1", "partial-enumeration-2", "partial-enumeration")
    first, second, third = (solve(problem, name, work_limit=1e9).value for name in names)
    assert first >= second >= third
    assert first > third


@pytest.mark.parametrize("name", ["shmoys-tardos", "partial-enumeration", "cutting-plane"])
def test_a_model_of_all_pairs_is_refused_in_a_large_shop(name):
    with pytest.raises(UnsupportedError, match=r"1,000,000 columns.*column-generation"):
        solve(random_problem(2000, 500, MAKESPAN), name)


def test_the_guarantee_survives_an_lp_that_the_barrier_method_gives_up_on():
    durations = [
        [50_600_006, 5_500_006, 14_100_006],
        [200_000, 25_900_004, 443_100_005],
        [10_500_004, 300_004, 102_600_000],
    ]
    problem = Problem(durations, objective=MAKESPAN, ready=[105_700_000, 11_400_000, 0])
    assert solve(problem, "shmoys-tardos", work_limit=1e9).value <= 2 * optimum(problem)
