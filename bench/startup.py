"""Times `jobloom --help`, and `jobloom run` until it is ready, with and without compiled kernels.

Run it with the Python that jobloom is installed in: python bench/startup.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

JOBLOOM = (sys.executable, "-m", "jobloom")
REPEATS = 5


def time_help() -> float:
    began = time.monotonic()
    subprocess.run([*JOBLOOM, "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - began


def time_until_ready(objective: str, *, first_time: bool) -> float:
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"JOBLOOM_EMBEDDED_BROKER": "127.0.0.1:0", "JOBLOOM_HTTP": "127.0.0.1:0"}
        if first_time:
            env["JOBLOOM_CACHE_DIR"] = folder
        command = [*JOBLOOM, "run", "--objective", objective]
        began = time.monotonic()
        with subprocess.Popen(command, cwd=folder, env=env, stderr=subprocess.PIPE) as daemon:
            assert daemon.stderr
            if not any(b" ready: " in line for line in daemon.stderr):
                sys.exit("the daemon stopped before it was ready")
            seconds = time.monotonic() - began
            daemon.terminate()
            return seconds


def report(what: str, measure: Callable[[], float], repeats: int) -> None:
    seconds = statistics.median(measure() for _ in range(repeats))
    print(f"{what:50} {seconds:6.2f} s", flush=True)


def main() -> None:
    subprocess.run([*JOBLOOM, "warmup"], check=True, stdout=subprocess.DEVNULL)
    report("--help", time_help, REPEATS)
    for objective in ("weighted-completion", "makespan"):
        ready = partial(time_until_ready, objective)
        report(f"ready, {objective}, kernels compiled", partial(ready, first_time=False), REPEATS)
        report(f"ready, {objective}, first time ever", partial(ready, first_time=True), 1)


if __name__ == "__main__":
    main()
