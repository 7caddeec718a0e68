"""Long streams of shop events, for the durability tests and their full-size runs in bench/."""

import json
import random
import sqlite3
import threading
import time
from collections import deque
from contextlib import closing, suppress

import paho.mqtt.client as paho
import psutil

from jobloom.config import Config
from jobloom.metrics import Metrics
from jobloom.service.intake import Intake
from jobloom.shop.shop import Shop
from jobloom.storage.store import Store
from tests.support.live import HOST, PATIENCE, PREFIX, Daemon, Mosquitto, eventually

MACHINES = [f"M{number}" for number in range(6)]


def events(seed):
    """Endless, with no `at`, so that only the order of arrival can give the right end state."""
    rng, live, serial = random.Random(seed), [], 0
    yield "machine", [{"id": name} for name in MACHINES]
    while True:
        roll, machine = rng.random(), rng.choice(MACHINES)
        if len(live) < 10 or roll < 0.3 - len(live) / 1000:
            serial += 1
            live.append(f"J{serial}")
            times = {name: rng.randint(60, 900) for name in rng.sample(MACHINES, 3)}
            yield "job", {"id": live[-1], "durations": times}
        elif roll < 0.4:
            yield "job", {"id": rng.choice(live), "duration": 99, "weight": rng.randint(1, 9)}
        elif roll < 0.65:
            yield "job/started", {"id": rng.choice(live[-6:]), "machine": machine}
        elif roll < 0.7:
            yield "job/progress", {"id": rng.choice(live), "remaining": rng.randint(1, 99)}
        elif roll < 0.8:
            yield "machine", {"id": machine, "state": rng.choice(["up", "up", "down"])}
        else:
            gone = live.pop(rng.choice([-1, -2, rng.randrange(len(live))]))
            yield rng.choice(["job/finished", "job/cancelled"]), {"id": gone}


def summary(shop, closed):
    """The state, less the times at which messages happened to arrive."""
    return {
        "machines": [(m.id, m.state, m.speed) for m in shop.machines.values()],
        "jobs": [
            (live.job, live.run and live.run.machine, live.estimate and live.estimate.report)
            for live in shop.jobs.values()
        ],
        "early": {job: [early.report for early in held] for job, held in shop.early.items()},
        "closed": closed,
    }


def applied_once(messages):
    shop = Shop()
    intake = Intake(shop, Config(prefix=PREFIX), Metrics())
    for topic, payload in messages:
        intake.apply(f"{PREFIX}/in/{topic}", json.dumps(payload).encode(), time.time())
    return summary(shop, {job: closed.outcome for job, closed in shop.closed.items()})


def stored(folder):
    store = Store(folder / "jobloom-state")
    shop = store.load().shop
    with closing(sqlite3.connect(store.path)) as database:
        return summary(shop, dict(database.execute("SELECT id, outcome FROM closed")))


class Sender:
    """Publishes one message at a time, and sends it again until the broker has confirmed it."""

    def __init__(self, port, seed, pause):
        self.sent = []
        self._port, self._events, self._pause = port, events(seed), pause
        self._client = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def finish(self):
        """Stop, and send a last job by which to know that all has been applied."""
        self._stopping.set()
        self._thread.join()
        self._deliver("job", {"id": "last", "duration": 1, "machines": ["nowhere"]})
        self._client.disconnect()

    def _run(self):
        while not self._stopping.wait(self._pause):
            self._deliver(*next(self._events))

    def _deliver(self, topic, payload):
        eventually(lambda: self._attempt(topic, payload))
        self.sent.append((topic, payload))

    def _attempt(self, topic, payload):
        try:
            if self._client is None:
                self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
                self._client.connect(HOST, self._port)
            info = self._client.publish(f"{PREFIX}/in/{topic}", json.dumps(payload), 1)
            while not info.is_published():
                if self._client.loop(1):
                    raise ConnectionError
        except (OSError, RuntimeError):
            self._client = None
            return False
        return True


def daemon_on(broker, folder, cleanup):
    """A started daemon, and a way to restart its broker."""
    mosquitto = Mosquitto(folder, durable=True) if broker == "mosquitto" else None
    if mosquitto:
        mosquitto.start()
        cleanup(mosquitto.stop)
    daemon = Daemon(folder, mosquitto and mosquitto.port).start()
    cleanup(daemon.stop)

    def kill_embedded():
        for child in daemon.descendants():
            with suppress(psutil.NoSuchProcess):
                if child.name() == "nats-server":
                    child.kill()

    return daemon, mosquitto.restart if mosquitto else kill_embedded


def run_through_kills(daemon, restart_broker, kills, seed, pause=0.002):
    """Return the messages sent, and the state that the daemon is left with."""
    rng = random.Random(seed)
    sender = Sender(daemon.ready().port, seed, pause)
    for kill in range(kills):
        if rng.random() < 0.8:  # the other kills fall into the start-up
            daemon.ready()
        if kill % 4 == 1:
            restart_broker()
        time.sleep(rng.uniform(0, 1))
        daemon.process.kill()
        daemon.process.wait(PATIENCE)
        daemon.start()
    sender.finish()
    eventually(lambda: '"last"' in daemon.get("/api/schedule")[1])
    assert daemon.stop() == 0
    return sender.sent, stored(daemon.folder)


class Turnover:
    """A shop of steady size, in which jobs arrive, start and finish, a machine's worth a round."""

    def __init__(self, daemon, peer, jobs, machines):
        self.events, self._daemon, self._peer = 0, daemon, peer
        self._rng, self._waiting, self._serial = random.Random(0), deque(), 0
        self._machines = [f"M{number}" for number in range(machines)]
        self._send("machine", [{"id": name} for name in self._machines])
        self._add(jobs)

    def run_until(self, events):
        """Send rounds, never far ahead of the daemon, and wait until it has taken them all."""
        while self.events < events:
            for _ in range(10):
                ids = [self._waiting.popleft() for _ in self._machines]
                pairs = zip(ids, self._machines, strict=True)
                self._send("job/started", [{"id": job, "machine": name} for job, name in pairs])
                self._send("job/finished", [{"id": job} for job in ids])
                self._add(len(ids))
            self._await(self.events - 30 * len(self._machines))
        self._await(self.events)

    def _await(self, events):
        eventually(lambda: self._daemon.metric("jobloom_events_total") >= events)

    def _add(self, count):
        jobs = []
        for _ in range(count):
            self._serial += 1
            times = self._rng.choices(range(60, 6000), k=len(self._machines))
            durations = dict(zip(self._machines, times, strict=True))
            jobs.append({"id": f"order-{self._serial}", "durations": durations})
        self._waiting.extend(job["id"] for job in jobs)
        self._send("job", jobs)

    def _send(self, topic, items):
        self._peer.send(topic, items)
        self.events += len(items)
