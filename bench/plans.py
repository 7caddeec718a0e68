"""Prints a digest of many seeded plans, to show that a change leaves the engine's results alone.

From the checkout: python -m bench.plans > before.txt, and after the change compare a second run.
"""

from hashlib import sha256

import numpy as np

import jobloom_engine as engine
from jobloom_engine import CATALOG, Objective, Problem, Setups, Tolls
from jobloom_engine.generate import random_problem

# Nominal milliseconds. With a work limit, a seed fixes the result.
WORK = 60.0


def with_calendars(problem, rng):
    """The same jobs, in families, on machines with changeovers and a break."""
    breaks = [[[start, start + 40]] for start in rng.integers(0, 200, problem.machines)]
    return Problem(
        problem.durations,
        objective=problem.objective,
        weights=problem.weights,
        due=problem.due,
        family=rng.integers(0, 4, problem.jobs),
        setups=[Setups(15)] * problem.machines,
        downtime=breaks,
        resumable=rng.random(problem.jobs) < 0.5,
    )


def problems(objective):
    for jobs, machines in ((9, 3), (40, 5), (400, 10)):
        size, rng = f"{jobs}x{machines}", np.random.default_rng(jobs)
        plain = random_problem(jobs, machines, objective, correlation="job", seed=jobs)
        alike = np.repeat(plain.durations[:, :1], machines, axis=1)
        yield f"{size} plain", plain
        yield f"{size} identical", Problem(alike, objective=objective, due=plain.due)
        yield f"{size} releases", random_problem(jobs, machines, objective, releases=True, seed=1)
        yield f"{size} calendars", with_calendars(plain, rng)


def results(problem):
    """Of every method that fits, then of a repair and of a solve with tolls."""
    for name, method in CATALOG.items():
        if not engine.objection(method, problem) and (name == "auto" or problem.jobs < 100):
            yield name, (result := engine.solve(problem, name, work_limit=WORK, seed=7))
            if name == "auto":
                first = result
    machine = np.where(np.arange(problem.jobs) % 4, first.schedule.machine, -1)
    yield "repair", engine.repair(problem, machine, first.schedule.start, prices=first.prices)
    tolls = Tolls(machine, np.full(problem.jobs, 5.0))
    yield "tolls", engine.solve(problem, work_limit=WORK, start=first.schedule, tolls=tolls)


def main():
    for objective in Objective:
        for label, problem in problems(objective):
            for name, result in results(problem):
                plan = result.schedule.machine.tobytes() + result.schedule.start.tobytes()
                digest = sha256(plan).hexdigest()[:12]
                print(objective, label, name, result.value, result.lower_bound, digest, flush=True)


if __name__ == "__main__":
    main()
