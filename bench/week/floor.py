"""A week on a simulated shop floor. Every policy meets the same jobs, noise and breakdowns."""

import heapq
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

MINUTE, HOUR = 60, 3600
WEEK = 7 * 24 * HOUR
MACHINES = [f"M{number}" for number in range(1, 9)]
FAMILIES = "ABCDE"
CHANGEOVER = 10 * MINUTE
# Chosen so that earliest-completion dispatching keeps the machines about nine tenths busy.
MEAN_ARRIVAL_GAP = 10 * MINUTE
MEAN_UPTIME, MEAN_REPAIR = 40 * HOUR, 2 * HOUR
NOISE = 0.25  # the standard deviation of the logarithm of real over stated duration


@dataclass(eq=False)
class Order:
    """A job, or one step of it."""

    id: str
    arrival: float
    durations: dict[str, int]
    weight: int
    due: float
    family: str
    noise: float  # which no policy may look at
    step: str | None = None
    wait: int = 0
    next: "Order | None" = None

    def steps(self):
        """This one, and those that follow."""
        return [self, *(self.next.steps() if self.next else ())]


class Shop(NamedTuple):
    machines: list[str]
    orders: Callable  # from a random generator, the first step of each


@dataclass
class Station:
    name: str
    up: bool = True
    family: str | None = None
    job: Order | None = None
    free_at: float = 0.0  # as expected from stated times

    def setup_for(self, job: Order) -> int:
        return CHANGEOVER if self.family not in (None, job.family) else 0

    def time_for(self, job: Order) -> int:
        return self.setup_for(job) + job.durations[self.name]


@dataclass
class Totals:
    jobs: int = 0
    flow: float = 0.0  # weighted hours
    tardiness: float = 0.0
    busy: float = 0.0

    def add(self, job: Order, done: float) -> None:
        self.jobs += 1
        self.flow += job.weight * (done - job.arrival) / HOUR
        self.tardiness += job.weight * max(0, done - job.due) / HOUR


def draw_noise(rng):
    return rng.lognormvariate(-(NOISE**2) / 2, NOISE)


def orders(rng):
    now = 0.0
    for number in count():
        now += rng.expovariate(1 / MEAN_ARRIVAL_GAP)
        if now > WEEK:
            return
        size = rng.uniform(15, 90) * MINUTE
        able = rng.sample(MACHINES, rng.randint(3, 6))
        durations = {name: round(size * rng.uniform(1, 1.6)) for name in able}
        due, noise = now + size * rng.uniform(1.5, 5), draw_noise(rng)
        yield Order(
            f"J{number}", now, durations, rng.randint(1, 10), due, rng.choice(FAMILIES), noise
        )


PLAIN = Shop(MACHINES, orders)


def outages(rng, machines):
    """Machine, start, real end, and the end that is announced."""
    for name in machines:
        now = rng.expovariate(1 / MEAN_UPTIME)
        while now < WEEK:
            repair = MEAN_REPAIR * rng.uniform(0.25, 1.75)
            yield name, now, now + repair, now + repair * rng.uniform(0.7, 1.3)
            now += repair + rng.expovariate(1 / MEAN_UPTIME)


def simulate(make_policy, seed, shop=PLAIN):
    """Run until the week's last job is done. A breakdown sends its job back, to start over."""
    rng, totals, order, events = random.Random(seed), Totals(), count(), []
    stations = {name: Station(name) for name in shop.machines}
    policy = make_policy(stations)

    def at(when, kind, *details):
        heapq.heappush(events, (when, next(order), kind, details))

    for job in shop.orders(rng):
        at(job.arrival, "arrive", job)
    for name, start, end, announced in outages(rng, shop.machines):
        at(start, "fail", stations[name], announced)
        at(end, "return", stations[name])
    runs = {}
    while events:
        now, _, kind, details = heapq.heappop(events)
        match kind, details:
            case "arrive", (job,):
                policy.arrived(job, now)
            case "fail", (station, announced):
                lost, station.job, station.up, station.free_at = station.job, None, False, announced
                runs.pop(station.name, None)
                policy.failed(station, lost, now)
            case "return", (station,):
                station.up, station.free_at = True, now
                policy.returned(station, now)
            case "finish", (station, run) if runs.get(station.name) == run:
                job, station.job, station.free_at = station.job, None, now
                if job.next:
                    at(now + job.wait, "arrive", job.next)
                else:
                    totals.add(job, now + job.wait)
                policy.finished(job, now)
        for station in stations.values():
            if station.up and not station.job and (job := policy.next_for(station, now)):
                setup, stated = station.setup_for(job), job.durations[station.name]
                station.job, station.family, station.free_at = job, job.family, now + setup + stated
                runs[station.name] = next(order)
                totals.busy += setup + stated * job.noise
                at(now + setup + stated * job.noise, "finish", station, runs[station.name])
                policy.started(station, now)
    return totals, policy.moves
