"""Finds a catalogue entry's code for a problem, or refuses and names the entries that fit."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from jobloom_engine.catalog.entry import Entry
from jobloom_engine.compile_clock import load
from jobloom_engine.errors import TooLargeError, UnsupportedError
from jobloom_engine.problem import Problem
from jobloom_engine.run import Run


def objection(entry: Entry, problem: Problem) -> str | None:
    """Why the entry cannot take the problem, or None if it can."""
    if problem.objective not in entry.objectives:
        return f"does not minimise {problem.objective}"
    if missing := problem.features - entry.features:
        return f"does not handle {' or '.join(sorted(missing))}"
    if entry.equal_weights and len(np.unique(problem.weights)) > 1:
        return "needs equal weights"
    if entry.machines == "identical" and (problem.durations != problem.durations[:, :1]).any():
        return "needs identical machines"
    if entry.machines == "uniform" and not _is_uniform(problem):
        return "needs identical or uniform machines"
    return None


def _is_uniform(problem: Problem) -> bool:
    """Whether durations are sizes over speeds, but for being rounded up to a tick."""
    if not problem.durations.all():
        return False
    if not problem.durations.size:
        return True
    durations = problem.durations.astype(float)
    largest = durations[durations.sum(axis=1).argmax()]
    least = ((durations - 1) / largest).max(axis=1)
    most = (durations / np.maximum(largest - 1, 1e-9)).min(axis=1)
    return bool((least <= most).all())


@contextmanager
def code_for(
    entries: Mapping[str, Entry], name: str, problem: Problem
) -> Iterator[Callable[[Run], Any]]:
    """The named entry's function. A refusal from within the block is worded like the others."""
    if name not in entries:
        raise ValueError(f"unknown algorithm {name!r}; choose from {', '.join(entries)}")
    reason = objection(entries[name], problem)
    if reason is None:
        module, function = entries[name].code.split(":")
        try:
            yield getattr(load(module), function)
        except TooLargeError as error:
            reason = f"cannot take a problem this large: {error}"
        else:
            return
    others = (other for other in entries.values() if other.name != name)
    fitting = [other.name for other in others if not objection(other, problem)]
    raise UnsupportedError(f"{name} {reason}; these fit: {', '.join(fitting) or 'none'}")
