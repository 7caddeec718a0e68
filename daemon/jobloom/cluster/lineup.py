"""Which method and seed each of a cluster's workers gets."""

from collections.abc import Iterator
from itertools import count
from random import Random

from jobloom.planning.executor import SolveTask
from jobloom_engine import CATALOG, objection

AUTO = "auto"


def lineup(task: SolveTask) -> Iterator[tuple[str, int]]:
    """A named method runs everywhere. `auto`, the strongest, keeps every other place.

    The other methods that fit take turns at the rest, from one solve to the next too.
    """
    fitting = [name for name, method in CATALOG.items() if not objection(method, task.problem)]
    others = [name for name in fitting if name != AUTO] if task.algorithm == AUTO else []
    seeds = Random(task.seed)
    for turn in count(task.seed):
        yield task.algorithm, seeds.getrandbits(63)
        yield others[turn % len(others)] if others else task.algorithm, seeds.getrandbits(63)
