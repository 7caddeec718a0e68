"""After each of many random events, the plan is checked against a model and brute force."""

import math
import random
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

import pytest

from tests.support.offline import Cell
from tests.support.plans import reasons, slots

MACHINES = ("A", "B", "C")
MOST_JOBS = 5
SEQUENCES, EVENTS = 32, 40
FEATURES = ("release", "setups", "downtime", "pins")


class Model:
    """Makes up events, and tracks what they mean with none of the daemon's code."""

    def __init__(self, seed, objective):
        self.rng, self.cell = random.Random(seed), Cell(objective=objective)
        self.objective = objective
        self.features = {name for bit, name in enumerate(FEATURES) if seed >> bit & 1}
        self.changeover, self.breaks, self.family = {}, {}, {}
        self.jobs, self.running, self.free_from = {}, {}, {}
        # By job: the share that is left, the machine that it ran on last, and its last report.
        self.left, self.ran_on, self.said = {}, {}, {}
        # By running job: since when its work counts, and the seconds then stated to remain.
        self.counts_from = {}
        self.known, self.next_id, self.pending_solve = set(), 0, None

    def step(self):
        actions = [self.put_job] * 3 + [self.machine, self.wait, self.solve]
        actions += (
            [self.start, self.start, self.progress, self.pause, self.close] if self.jobs else []
        )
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
            "release": self.cell.now
            + rng.choice([-5, 0, 0, rng.randint(1, 40)]) * self.has("release"),
            "due": self.cell.now + rng.randint(-5, 40),
            "family": rng.choice(["x", "y", None]),
            "resumable": rng.random() < 0.5,
        }
        job = self.jobs[job_id]
        job["pin"] = rng.choice([None, *job["durations"]]) if self.has("pins") else None
        self.family |= {name: job["family"] for name, j in self.running.items() if j == job_id}
        self.send("job", job)

    def has(self, feature):
        return feature in self.features

    def able(self, job):
        spec = self.jobs[job]
        return {spec["pin"]} if spec["pin"] else spec["durations"].keys()

    def length(self, job, name):
        return max(1, math.ceil(self.left.get(job, 1) * self.whole(job, name)))

    def whole(self, job, name):
        spec = self.jobs[job]
        times, name = spec["durations"], name or spec["pin"]
        here = [times[m] for m in ([name] if name else self.known) if m in times]
        return min(here or times.values())

    def stop(self, name, *, paused=False):
        """Take the job off this machine, and count its work second by second."""
        if (job := self.running.pop(name, None)) is None:
            return
        whole, (since, stated) = self.whole(job, name), self.counts_from[job]
        had = self.left.get(job, 1) * whole if stated is None else stated
        off = range(*self.breaks[name])
        rest = had - sum(second not in off for second in range(since, self.cell.now))
        share = Fraction(rest, whole) if rest >= 0 else min(Fraction(had, whole), Fraction(1, 10))
        self.left[job] = share if paused or self.jobs[job]["resumable"] else 1

    def machine_of(self, job):
        return next((name for name, running in self.running.items() if running == job), None)

    def run(self, job, name, free, family):
        """The earliest start and end, found second by second."""
        spec, now = self.jobs[job], self.cell.now
        off = range(*(instant - now for instant in self.breaks[name]))
        setup = self.changeover[name] if family and spec["family"] not in (None, family) else 0
        while setup:
            setup, free = setup - (free not in off), free + 1
        start, length = max(free, spec["release"] - now), self.length(job, name)
        while any(start + k in off for k in range(1 if spec["resumable"] else length)):
            start += 1
        return start, start + length + len(off) * (start < off.start < start + length)

    def machine(self):
        name = self.rng.choice(MACHINES)
        state = self.rng.choice(["up", "up", "up", "down", "down", "removed"])
        until = self.rng.choice([None, self.cell.now + 20]) if state == "down" else None
        self.free_from[name] = 0 if state == "up" else until
        self.known = self.known - {name} if state == "removed" else self.known | {name}
        if state != "up":
            self.stop(name)
        self.changeover[name] = self.rng.randint(0, 9) * self.has("setups")
        start = self.cell.now + self.rng.randint(0, 40)
        end = start + self.rng.randint(1, 20) * self.has("downtime")
        self.breaks[name] = start, end
        downtime = [{"start": start, "end": end}] * (end > start)
        facts = {"until": until, "changeover": self.changeover[name], "downtime": downtime}
        self.send("machine", {"id": name, "state": state, **facts})

    def start(self):
        if self.known:
            job, name = self.rng.choice(list(self.jobs)), self.rng.choice(sorted(self.known))
            if self.running.get(name) != job:
                self.stop(self.machine_of(job))
                self.stop(name)
                if job not in self.ran_on and self.said.get(job) == "progress":
                    self.left[job] *= Fraction(self.whole(job, None), self.whole(job, name))
                self.running[name], self.ran_on[job] = job, name
                self.counts_from[job] = self.cell.now, None
            self.family[name] = self.jobs[job]["family"]
            self.send("job/started", {"id": job, "machine": name})

    def progress(self):
        job = self.rng.choice(list(self.jobs))
        self.state("progress", job, self.rng.randint(0, 30))

    def pause(self):
        job = self.rng.choice(list(self.running.values()) or list(self.jobs))
        if self.machine_of(job) and self.rng.random() < 0.7:
            self.stop(self.machine_of(job), paused=True)
            self.send("job/paused", {"id": job})
        else:
            self.stop(self.machine_of(job))
            self.state("paused", job, self.rng.randint(0, 30))

    def state(self, kind, job, remaining):
        """Report what remains, a second later, so that the stamp makes it news."""
        self.cell.wait(1)
        self.said[job] = kind
        if self.machine_of(job):
            self.counts_from[job] = self.cell.now, remaining
        else:
            self.left[job] = Fraction(remaining, self.whole(job, self.ran_on.get(job)))
        report = {"id": job, "remaining": remaining, "at": self.cell.now}
        self.send(f"job/{kind}", [report] * self.rng.randint(1, 2))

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
        if self.objective == "weighted-tardiness":
            end = max(0, self.cell.now + end - self.jobs[job]["due"])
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
        free, family = ready.get(name), model.family.get(name)
        for slot in queue:
            job = model.jobs[slot["job"]]
            assert slot["state"] == "planned"
            assert name in model.able(slot["job"])
            assert (slot["start"], slot["end"]) == model.run(slot["job"], name, free, family)
            assert slot.get("late", False) == (model.cell.now + slot["end"] > job["due"])
            free, family = slot["end"], job["family"]
    return ready


def best_possible(model, jobs, ready):
    """Try every split of the jobs over the machines, and every order on each."""

    run = cache(model.run)

    def in_order(name, order):
        end, family = ready[name], model.family.get(name)
        for job in order:
            end, family = run(job, name, end, family)[1], model.jobs[job]["family"]
            yield model.cost(job, end)

    @cache
    def best(names, left):
        if not names:
            return math.inf if left else 0
        able = [job for job in left if names[0] in model.able(job)]
        options = []
        for chosen in (c for size in range(len(able) + 1) for c in combinations(able, size)):
            here = min(model.total(in_order(names[0], order)) for order in permutations(chosen))
            options.append(model.total([here, best(names[1:], left - set(chosen))]))
        return min(options)

    return best(tuple(ready), frozenset(jobs))


@pytest.mark.parametrize("objective", ["makespan", "weighted-completion", "weighted-tardiness"])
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
    assert not any(model.able(job) & ready.keys() for job in reasons(plan))

    costs = {job: model.cost(job, slot["end"]) for job, slot in slots(plan).items()}
    fixed = [costs[job] for job in model.running.values()]
    waiting = costs.keys() - model.running.values()
    optimum = model.total([*fixed, best_possible(model, waiting, ready)])
    value, bound = plan["value"], plan["lower_bound"]
    assert bound <= optimum <= value == model.total(costs.values())
    assert plan["optimal"] == (bound == value)
    assert plan["gap"] == pytest.approx((value - bound) / value if value else 0)
