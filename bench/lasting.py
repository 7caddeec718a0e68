"""Watches small proven shops for a minute with no events: their gaps, and what that costs.

From the checkout, with the dev extra and Mosquitto installed: python -m bench.lasting
"""

import argparse
import random
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil

from bench.live import DEFAULTS
from tests.support.live import Daemon, Mosquitto, Peer

# Jobs, machines, and whether one job runs.
SHOPS = {"weighted-tardiness": (8, 2, False), "makespan": (16, 8, True)}
NO_CALM = {"JOBLOOM_CALM_FROZEN_WINDOW": "0", "JOBLOOM_CALM_MOVE_PRICE": "0"}
# For the first solves to end.
SETTLING = 4.0


def fill(peer, objective, seed, unit):
    (jobs, machines, one_runs), rng = SHOPS[objective], random.Random(seed)
    names = [f"M{number}" for number in range(machines)]

    def job(number):
        durations = {name: rng.randint(10 * unit, 100 * unit) for name in names}
        due = time.time() + rng.randint(20 * unit, 150 * unit)
        return {"id": number, "durations": durations, "weight": rng.randint(1, 5), "due": due}

    peer.send("machine", [{"id": name} for name in names])
    peer.send("job", [job(number) for number in range(jobs)])
    plan = peer.latest("schedule", lambda plan: plan["optimal"] and any(plan["machines"].values()))
    if one_runs:
        name, queue = next(item for item in plan["machines"].items() if item[1])
        peer.send("job/started", {"id": queue[0]["job"], "machine": name})


def watch(objective, seed, arguments):
    """The widest gap of any plan, and the share of a core that the daemon and its worker used."""
    variables = DEFAULTS | (NO_CALM if arguments.no_calm else {}) | {"JOBLOOM_OBJECTIVE": objective}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        broker = Mosquitto(Path(folder))
        broker.start()
        stack.callback(broker.stop)
        daemon = Daemon(Path(folder), broker.port, **variables).start()
        stack.callback(daemon.stop)
        peer = Peer(daemon.ready().port, topic="schedule")
        stack.callback(peer.close)
        fill(peer, objective, seed, arguments.unit)
        time.sleep(SETTLING)
        processes = [psutil.Process(daemon.process.pid), *daemon.descendants()]

        def used():
            return sum(sum(process.cpu_times()[:2]) for process in processes)

        first, before = len(peer.seen["schedule"]), used()
        time.sleep(arguments.seconds)
        gaps = [plan["gap"] for plan in peer.seen["schedule"][first:]]
        return max(gaps), len(gaps), (used() - before) / arguments.seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=5, help="shops of each kind, side by side")
    parser.add_argument("--unit", type=int, default=1, help="durations are 10 to 100 times this")
    parser.add_argument("--no-calm", action="store_true", help="let jobs move for any gain")
    arguments = parser.parse_args()
    with ThreadPoolExecutor(len(SHOPS) * arguments.seeds) as pool:
        runs = {}
        for seed in range(arguments.seeds):
            for objective in SHOPS:
                runs[objective, seed] = pool.submit(watch, objective, seed, arguments)
                time.sleep(3)  # one start-up at a time
        for (objective, seed), run in sorted(runs.items()):
            gap, plans, share = run.result()
            print(
                f"{objective} {seed}: widest gap {gap:.2%} in {plans} plans, {share:.2%} of a core"
            )


if __name__ == "__main__":
    main()
