"""Sends a million events through a shop of 1,000 live jobs, then kills and restarts the daemon.

From the checkout, with the dev extra and Mosquitto installed: python -m bench.soak
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from tests.support.live import Peer
from tests.support.streams import Turnover, daemon_on

MEGABYTE = 2**20
REPORTS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    events = parser.parse_args().events
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        daemon, _ = daemon_on("mosquitto", Path(folder), stack.callback)
        peer = Peer(daemon.ready().port, topic="status")
        stack.callback(peer.close)
        shop, began = Turnover(daemon, peer, jobs=1000, machines=50), time.monotonic()
        process = psutil.Process(daemon.process.pid)
        print("   events  seconds  daemon MB  worker MB  store MB")
        for report in range(1, REPORTS + 1):
            shop.run_until(report * events // REPORTS)
            worker = sum(child.memory_info().rss for child in process.children())
            store = sum(file.stat().st_size for file in Path(folder).glob("*/shop.db*"))
            sizes = (process.memory_info().rss, worker, store)
            row = "".join(f"{size / MEGABYTE:11.1f}" for size in sizes)
            print(f"{shop.events:9} {time.monotonic() - began:8.0f}{row}", flush=True)
        daemon.process.kill()
        daemon.process.wait()
        began = time.monotonic()
        daemon.start().ready()
        seconds = time.monotonic() - began
        print(f"ready {seconds:.1f} s after SIGKILL, with {daemon.metric('jobloom_jobs'):.0f} jobs")


if __name__ == "__main__":
    main()
