"""Which machines' queues differ from one plan to the next, without a loop over the jobs."""

from collections.abc import Iterable, Iterator

from jobloom.planning.plan import Plan


class QueueWatcher:
    def __init__(self, machines: Iterable[str]) -> None:
        """These machines have some queue, not known here, before the first plan."""
        self._known: dict[str, bytes | None] = dict.fromkeys(machines)

    def changed(self, plan: Plan) -> Iterator[tuple[str, list[str]]]:
        """Each machine whose planned jobs or their order changed, with the jobs' ids."""
        snapshot, known, self._known = plan.snapshot, self._known, {}
        queues = plan.result.schedule.queues(len(snapshot.usable))
        serials = snapshot.serials[snapshot.waiting]
        for column, queue in zip(snapshot.usable.tolist(), queues, strict=True):
            name = snapshot.names[column]
            self._known[name] = serials[queue].tobytes()
            if known.pop(name, b"") != self._known[name]:
                yield name, [live.job.id for live in snapshot.jobs[snapshot.waiting[queue]]]
        yield from ((name, []) for name in known)
