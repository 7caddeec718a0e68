"""After each of many random events, the plan is checked against a model and brute force."""

import math
import random
from functools import cache
from itertools import combinations, permutations

import pytest

from tests.support.offline import Cell
from tests.support.plans import reasons, slots

MACHINES = ("A", "B", "C")
MOST_JOBS = 5
SEQUENCES, EVENTS = 40, 50


class Model:
    """Makes up events, and tracks what they mean with none of the daemon's code."""

    def __init__(self, seed, objective):
        self.rng, self.cell = random.Random(seed), Cell(objective=objective)
        self.objective = objective
        self.jobs, self.running, self.free_from = {}, {}, {}
        self.known, self.next_id, self.pending_solve = set(), 0, None

    def step(self):
        actions = [self.put_job] * 3 + [self.machine, self.wait, self.solve]
        actions += [self.start, self.progress, self.close] if self.jobs else []
        self.rng.choice(actions)()

    def send(self, topic, payload):
        assert self.cell.send(topic, payload) == []

    def put_job(self):
        rng = self.rng
        self.next_id += 1
        job_id = f"J{self.next_id}" if len(self.jobs) < MOST_JOBS else rng.choice(list(self.jobs))
        self.jobs[job_id] = {
            "id": job_id,
            "durations": {m: rng.randint(1, 30) for m in rng.sample(MACHINES, rng.randint(1, 3))},
            "weight": rng.randint(0, 5),
            "release": self.cell.now + rng.choice([-5, 0, 0, rng.randint(1, 40)]),
        }
        self.send("job", self.jobs[job_id])

    def machine(self):
        name = self.rng.choice(MACHINES)
        state = self.rng.choice(["up", "up", "up", "down", "down", "removed"])
        until = self.rng.choice([None, self.cell.now + 20]) if state == "down" else None
        self.free_from[name] = 0 if state == "up" else until
        self.known = self.known - {name} if state == "removed" else self.known | {name}
        if state != "up":
            self.running.pop(name, None)
        self.send("machine", {"id": name, "state": state, "until": until})

    def start(self):
        if self.known:
            job, name = self.rng.choice(list(self.jobs)), self.rng.choice(sorted(self.known))
            self.running = {m: j for m, j in self.running.items() if j != job} | {name: job}
            self.send("job/started", {"id": job, "machine": name})

    def progress(self):
        job = self.rng.choice(list(self.jobs))
        self.send("job/progress", {"id": job, "remaining": self.rng.randint(0, 30)})

    def close(self):
        job = self.jobs.pop(self.rng.choice(list(self.jobs)))["id"]
        self.running = {m: j for m, j in self.running.items() if j != job}
        self.send(self.rng.choice(["job/finished", "job/cancelled"]), {"id": job})

    def wait(self):
        self.cell.wait(self.rng.randint(1, 15))

    def solve(self):
        """Begin a solve, or adopt the one begun some events ago."""
        if self.pending_solve:
            self.cell.planner.adopt(self.pending_solve)
        self.pending_solve = None if self.pending_solve else self.cell.solve(time_limit=0.002)

    def total(self, costs):
        return max(costs, default=0) if self.objective == "makespan" else sum(costs)

    def cost(self, job, end):
        return end if self.objective == "makespan" else self.jobs[job]["weight"] * end


def check_slots(model, plan):
    """Return when each available machine is free for waiting jobs."""
    ready = {m: max(t - model.cell.now, 0) for m, t in model.free_from.items() if t is not None}
    for name, queue in plan["machines"].items():
        if name in model.running:
            first, *queue = queue
            assert (first["job"], first["state"]) == (model.running[name], "running")
            assert first["start"] <= 0 <= first["end"]
            if name in ready:
                ready[name] = max(ready[name], first["end"])
        free = ready.get(name, math.inf)
        for slot in queue:
            job = model.jobs[slot["job"]]
            assert slot["state"] == "planned"
            assert slot["start"] >= max(free, job["release"] - model.cell.now)
            assert slot["end"] - slot["start"] == job["durations"][name]
            free = slot["end"]
    return ready


def best_possible(model, jobs, ready):
    """Try every split of the jobs over the machines, and every order on each."""

    def in_order(name, order):
        end = ready[name]
        for job in order:
            spec = model.jobs[job]
            end = max(end, spec["release"] - model.cell.now) + spec["durations"][name]
            yield model.cost(job, end)

    @cache
    def best(names, left):
        if not names:
            return math.inf if left else 0
        able = [job for job in left if names[0] in model.jobs[job]["durations"]]
        options = []
        for chosen in (c for size in range(len(able) + 1) for c in combinations(able, size)):
            here = min(model.total(in_order(names[0], order)) for order in permutations(chosen))
            options.append(model.total([here, best(names[1:], left - set(chosen))]))
        return min(options)

    return best(tuple(ready), frozenset(jobs))


@pytest.mark.parametrize("objective", ["makespan", "weighted-completion"])
def test_every_plan_is_valid_and_complete_and_its_bound_is_true(objective):
    for seed in range(SEQUENCES):
        model = Model(seed, objective)
        for _ in range(EVENTS):
            model.step()
            check_plan(model, model.cell.plan)


def check_plan(model, plan):
    placed = [slot["job"] for queue in plan["machines"].values() for slot in queue]
    assert sorted(placed + [entry["job"] for entry in plan["unassigned"]]) == sorted(model.jobs)
    assert plan["machines"].keys() == model.known
    ready = check_slots(model, plan)
    assert not any(model.jobs[job]["durations"].keys() & ready for job in reasons(plan))

    costs = {job: model.cost(job, slot["end"]) for job, slot in slots(plan).items()}
    fixed = [costs[job] for job in model.running.values()]
    waiting = costs.keys() - model.running.values()
    optimum = model.total([*fixed, best_possible(model, waiting, ready)])
    value, bound = plan["value"], plan["lower_bound"]
    assert bound <= optimum <= value == model.total(costs.values())
    assert plan["optimal"] == (bound == value)
    assert plan["gap"] == pytest.approx((value - bound) / value if value else 0)
