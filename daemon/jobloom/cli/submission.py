"""Follows what has become of each machine and job that `jobloom submit` sent."""

import asyncio
import logging
import re
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from jobloom.errors import InputError
from jobloom.files.shop_file import ShopFile
from jobloom.messages.inbound import Event, Job, MachineUpdate
from jobloom.messages.outbound import PlanDocument, Rejected
from jobloom.messages.topics import Topics

log = logging.getLogger(__name__)

# How the excerpt of an array of ours begins, if the array was refused whole.
FIRST_ID = re.compile(r'\[\{"id":("(?:[^"\\]|\\.)*")')


class Submission:
    def __init__(self, file: ShopFile, topics: Topics, before: PlanDocument | None) -> None:
        self._sent: dict[type[Event], dict[str, Event]] = {
            MachineUpdate: {machine.id: machine for machine in file.machines},
            Job: {job.id: job for job in file.jobs},
        }
        self._kinds = {topics.inbound(kind): kind for kind in self._sent}
        self._pending = {kind: dict(events) for kind, events in self._sent.items()}
        self._missed_some = False
        self.rejected: dict[type[Event], set[str]] = {kind: set() for kind in self._sent}
        self.answered = asyncio.Event()
        # No plan shows a removed machine.
        self._settle(MachineUpdate, [m.id for m in file.machines if m.state == "removed"])
        if before is not None:
            self.note_plan(before)
        self.updates_jobs = len(self._pending[Job]) < len(file.jobs)

    @property
    def unanswered(self) -> int:
        return sum(map(len, self._pending.values()))

    def note_plan(self, plan: PlanDocument) -> None:
        self._settle(MachineUpdate, plan.machines)
        self._settle(Job, [slot.job for slots in plan.machines.values() for slot in slots])
        self._settle(Job, [entry.job for entry in plan.unassigned])

    def note_rejection(self, rejection: Rejected) -> None:
        """Raises InputError if a whole message was refused, as its like would be too."""
        if rejection.suppressed:
            listed = rejection.ids or {}
            self._missed_some |= rejection.suppressed > sum(map(len, listed.values()))
            if sum(self._reject(topic, ids) for topic, ids in listed.items()):
                log.warning("%s", rejection.error)
        elif rejection.id is not None:
            if self._reject(rejection.topic, [rejection.id]):
                log.warning("rejected %r: %s", rejection.id, rejection.error)
        elif rejection.topic in self._kinds:
            ours = self._sent[self._kinds[rejection.topic]]
            if _first_id(rejection.payload) in ours:
                raise InputError(f"the daemon refused a whole message: {rejection.error}")

    def reminders(self) -> list[list[Event]]:
        """What to send again, which does no harm, so that the daemon answers.

        That is all that is open if a sum has left out ids, and else one event to draw the next sum.
        """
        missed, self._missed_some = self._missed_some, False
        groups = [list(events.values()) for events in self._pending.values() if events]
        return groups if missed else [events[:1] for events in groups]

    def _reject(self, topic: str, ids: Iterable[str]) -> int:
        """Return how many of the ids are ours, and news."""
        if (kind := self._kinds.get(topic)) is None:
            return 0
        news = {id_ for id_ in ids if id_ in self._sent[kind]} - self.rejected[kind]
        self.rejected[kind] |= news
        self._settle(kind, news)
        return len(news)

    def _settle(self, kind: type[Event], ids: Iterable[str]) -> None:
        for id_ in ids:
            self._pending[kind].pop(id_, None)
        if not self.unanswered:
            self.answered.set()


def _first_id(excerpt: str) -> str | None:
    if found := FIRST_ID.match(excerpt):
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(found[1], type=str)
    return None
