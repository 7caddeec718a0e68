"""Which method and seed each of a cluster's workers gets."""

from collections.abc import Iterator
from itertools import count
from random import Random

from jobloom.planning.executor import SolveTask
from jobloom_engine import CATALOG, objection

AUTO = "auto"
SEARCHES = ("tabu", "descent")


def lineup(task: SolveTask) -> Iterator[tuple[str, int]]:
    """A named method runs everywhere. `auto`, the strongest, keeps every other place.

    The searches and exact methods that fit take turns at the rest, from one solve to the next too.
    """
    fitting = [name for name, method in CATALOG.items() if not objection(method, task.problem)]
    others = [name for name in fitting if _can_win(name)] if task.algorithm == AUTO else []
    seeds = Random(task.seed)
    for turn in count(task.seed):
        yield task.algorithm, seeds.getrandbits(63)
        yield others[turn % len(others)] if others else task.algorithm, seeds.getrandbits(63)


def _can_win(name: str) -> bool:
    """A list rule or a rounding is over at once, and never beats `auto`."""
    return name in SEARCHES or CATALOG[name].guarantee == "1"
