"""Sends a million events through a shop of 1,000 live jobs, then kills and restarts the daemon.

Machines signal meanwhile, and a display reads at QoS 1. The "others" are the worker process, and
the broker if it is the embedded one.

From the checkout, with the dev extra and Mosquitto installed: python -m bench.soak
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from tests.support.live import Peer
from tests.support.streams import Display, Turnover, daemon_on, state_bytes

MEGABYTE = 2**20
REPORTS = 10


def soak(broker: str, events: int) -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        daemon, _ = daemon_on(broker, folder, stack.callback)
        peer, display = Peer(daemon.ready().port, topic="status"), Display(daemon.port)
        stack.callback(peer.close)
        stack.callback(display.close)
        shop = Turnover(daemon, peer, jobs=1000, machines=50, signals=True)
        process, began = psutil.Process(daemon.process.pid), time.monotonic()
        print(f"{broker}\n   events  seconds  daemon MB  others MB   store MB  folder MB")
        for report in range(1, REPORTS + 1):
            shop.run_until(report * events // REPORTS)
            others = sum(child.memory_info().rss for child in daemon.descendants())
            disk = state_bytes(folder, "shop.db*"), state_bytes(folder)
            sizes = (process.memory_info().rss, others, *disk)
            row = "".join(f"{size / MEGABYTE:11.1f}" for size in sizes)
            print(f"{shop.events:9} {time.monotonic() - began:8.0f}{row}", flush=True)
        print(f"with {shop.signals} signals; the display read {display.messages} messages")
        daemon.kill()
        began = time.monotonic()
        daemon.start().ready()
        print(
            f"ready {time.monotonic() - began:.1f} s after SIGKILL,"
            f" with {daemon.metric('jobloom_jobs'):.0f} jobs"
            f" and {state_bytes(folder) / MEGABYTE:.1f} MB in the state folder",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--broker", choices=["mosquitto", "embedded"], help="default: both")
    arguments = parser.parse_args()
    for broker in [arguments.broker] if arguments.broker else ["mosquitto", "embedded"]:
        soak(broker, arguments.events)


if __name__ == "__main__":
    main()
