"""A clock that stands still while kernels are imported, compiled or loaded.

That is start-up, paid once in a process, and a first solve should keep its whole budget.
"""

import threading
import time
from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from numba.core import event


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Sums the time in which some thread imports, or holds or awaits numba's compiler lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._began = 0.0
        self._spent = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._began = time.monotonic()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._spent += time.monotonic() - self._began

    def rest(self) -> float:
        with self._lock:
            return (self._began if self._depth else time.monotonic()) - self._spent


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.callbacks: list[Callable[[], None]] = []

    def on_start(self, _: object) -> None:
        while self.callbacks:
            self.callbacks.pop()()

    def on_end(self, _: object) -> None:
        """Only the start is announced."""


_stopwatch, _announcer = _Stopwatch(), _Announcer()
event.register("numba:compiler_lock", _stopwatch)
event.register("numba:compile", _announcer)


def on_compile(callback: Callable[[], None]) -> None:
    """Call back once, when a kernel is next compiled rather than loaded from the cache."""
    _announcer.callbacks.append(callback)


def load(module: str) -> ModuleType:
    """Import one of the engine's modules, at no cost to any time limit."""
    _stopwatch.on_start(None)
    try:
        return import_module(f"jobloom_engine.{module}")
    finally:
        _stopwatch.on_end(None)


def clock() -> float:
    """Monotonic seconds, less those spent on kernels' start-up."""
    return _stopwatch.rest()
