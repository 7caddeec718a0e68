"""What runs on a Dask worker.

The scheduler and the workers import this on their event loops, so the solver is loaded later.
Tasks and results travel as bytes, which a worker with other code is never asked to read.
"""

import pickle
import threading
import time
from concurrent.futures import Future
from dataclasses import replace
from functools import cache
from hashlib import sha256
from pathlib import Path

import jobloom_engine as engine

_DAEMON = Path(__file__).parents[1]
# Besides the engine, these decide what a task means.
_PROTOCOL = ("cluster/remote.py", "planning/executor.py", "planning/worker.py")


@cache
def build() -> str:
    """Names the solver's code. Two checkouts may differ under one version number."""
    sources = sorted(Path(engine.__file__).parent.rglob("*.py"))
    sources += [_DAEMON / name for name in _PROTOCOL]
    return sha256("".join(path.read_text("utf-8") for path in sources).encode()).hexdigest()


def greet(callers_build: str, objective: str) -> tuple[bool, float]:
    """Whether the kernels are ready, and this worker's clock. The first call starts loading."""
    _refuse_other(callers_build)
    warming = _warming(objective)
    if warming.done():
        warming.result()
    return warming.done(), time.monotonic()


def attempt(
    callers_build: str, packed: bytes, algorithm: str, seed: int, threads: int, deadline: float
) -> bytes | None:
    """Solve until the deadline, by this worker's clock. None if it passed in Dask's queue."""
    _refuse_other(callers_build)
    from jobloom.planning.worker import solve_task

    task = pickle.loads(packed)
    left = deadline - time.monotonic()
    if left <= 0:
        return None
    task = replace(task, algorithm=algorithm, seed=seed, time_limit=min(left, task.time_limit))
    return pickle.dumps(solve_task(task, threads))


def _refuse_other(callers_build: str) -> None:
    if callers_build != build():
        raise RuntimeError("it has another version of jobloom")


@cache
def _warming(objective: str) -> Future[None]:
    done: Future[None] = Future()

    def warm() -> None:
        try:
            engine.warmup(engine.Objective(objective), steps=False)
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=warm, daemon=True).start()
    return done
