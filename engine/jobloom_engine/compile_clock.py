"""A clock that stands still while numba compiles, so that a first run keeps its whole budget."""

import time
from collections.abc import Callable

from numba.core import event


class _Compilations(event.Listener):  # type: ignore[misc]
    """numba compiles under one global lock, so these calls nest but never interleave."""

    def __init__(self) -> None:
        self.depth = 0
        self.began = 0.0
        self.spent = 0.0
        self.callbacks: list[Callable[[], None]] = []

    def on_start(self, _: object) -> None:
        if self.depth == 0:
            self.began = time.monotonic()
        self.depth += 1
        while self.callbacks:
            self.callbacks.pop()()

    def on_end(self, _: object) -> None:
        if self.depth == 1:
            self.spent += time.monotonic() - self.began
        self.depth -= 1


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def on_compile(callback: Callable[[], None]) -> None:
    """Call back once, when a kernel is next compiled rather than loaded from the cache."""
    _compilations.callbacks.append(callback)


def working_time() -> float:
    """Monotonic seconds, less those spent compiling."""
    now = _compilations.began if _compilations.depth else time.monotonic()
    return now - _compilations.spent
