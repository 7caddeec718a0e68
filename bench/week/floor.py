"""A week on a simulated shop floor. Every policy meets the same jobs, noise and breakdowns."""

import heapq
import random
from dataclasses import dataclass, field
from itertools import count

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
    id: str
    arrival: float
    durations: dict[str, int]
    weight: int
    due: float
    family: str
    noise: float  # which no policy may look at


@dataclass
class Station:
    name: str
    up: bool = True
    family: str | None = None
    job: Order | None = None
    free_at: float = 0.0  # as expected from stated times

    def setup_for(self, job: Order) -> int:
        return CHANGEOVER if self.family not in (None, job.family) else 0


@dataclass
class Totals:
    jobs: int = 0
    flow: float = 0.0  # weighted hours
    tardiness: float = 0.0
    busy: float = 0.0
    stations: dict[str, Station] = field(default_factory=lambda: {m: Station(m) for m in MACHINES})


def orders(rng):
    now = 0.0
    for number in count():
        now += rng.expovariate(1 / MEAN_ARRIVAL_GAP)
        if now > WEEK:
            return
        size = rng.uniform(15, 90) * MINUTE
        able = rng.sample(MACHINES, rng.randint(3, 6))
        durations = {name: round(size * rng.uniform(1, 1.6)) for name in able}
        due, noise = now + size * rng.uniform(1.5, 5), rng.lognormvariate(-(NOISE**2) / 2, NOISE)
        yield Order(
            f"J{number}", now, durations, rng.randint(1, 10), due, rng.choice(FAMILIES), noise
        )


def outages(rng):
    """Machine, start, real end, and the end that is announced."""
    for name in MACHINES:
        now = rng.expovariate(1 / MEAN_UPTIME)
        while now < WEEK:
            repair = MEAN_REPAIR * rng.uniform(0.25, 1.75)
            yield name, now, now + repair, now + repair * rng.uniform(0.7, 1.3)
            now += repair + rng.expovariate(1 / MEAN_UPTIME)


def simulate(make_policy, seed):
    """Run until the week's last job is done. A breakdown sends its job back, to start over."""
    rng, totals, order, events = random.Random(seed), Totals(), count(), []
    stations = totals.stations
    policy = make_policy(stations)

    def at(when, kind, *details):
        heapq.heappush(events, (when, next(order), kind, details))

    for job in orders(rng):
        at(job.arrival, "arrive", job)
    for name, start, end, announced in outages(rng):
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
                totals.jobs += 1
                totals.flow += job.weight * (now - job.arrival) / HOUR
                totals.tardiness += job.weight * max(0, now - job.due) / HOUR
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
