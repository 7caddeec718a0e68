"""The steps of one job as a graph. Nothing here recurses, so a chain may be of any length."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from jobloom.messages.inbound import Job
from jobloom.shop.state import key_of


class Routing:
    """Steps go by their keys. A job with no steps is a routing of one."""

    def __init__(self, job: Job) -> None:
        self.predecessors = {
            key_of(job.id, step): [key_of(job.id, other) for other in earlier]
            for step, earlier in job.predecessors().items()
        } or {job.id: []}
        self.successors: dict[str, list[str]] = {key: [] for key in self.predecessors}
        for key, earlier in self.predecessors.items():
            for other in earlier:
                self.successors[other].append(key)

    @property
    def keys(self) -> Iterable[str]:
        return self.predecessors.keys()

    @property
    def arcs(self) -> int:
        return sum(map(len, self.predecessors.values()))

    @property
    def branches(self) -> int:
        """The chains into which the steps can be split, found greedily."""
        continued: set[str] = set()
        for earlier in self.predecessors.values():
            continued.update([key for key in earlier if key not in continued][:1])
        return len(self.predecessors) - len(continued)


def walk(
    arcs: Mapping[str, Sequence[str]], starts: Iterable[str], goes_on: Callable[[str], bool]
) -> Iterator[str]:
    """Each step that the arcs lead to, once, and past it only if it `goes_on`."""
    seen: set[str] = set()
    stack = list(starts)
    while stack:
        for key in arcs[stack.pop()]:
            if key not in seen:
                seen.add(key)
                if goes_on(key):
                    stack.append(key)
                yield key
