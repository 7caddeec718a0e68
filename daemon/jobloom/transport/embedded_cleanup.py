"""Bounds the embedded broker's disk. By itself it keeps all that any subscriber has not taken."""

import logging
from datetime import datetime

from jobloom.config import Config
from jobloom.messages.topics import Topics
from jobloom.transport.embedded_queue import NAME, first_waiting, subjects
from jobloom.transport.embedded_sessions import (
    RELEASES,
    UNRELEASED,
    end_session,
    is_for_events,
    stored_sessions,
)
from jobloom.transport.jetstream import MESSAGES, SESSIONS, STORED, JetStream, subject_of, topic_of

log = logging.getLogger(__name__)

# For all the clients that are away, or do not acknowledge: some 50,000 small messages.
KEPT_BYTES = 16 * 2**20
# A client that makes up a new id for each persistent session leaves one behind each time.
KEPT_SESSIONS = 1000
# The subject of an unreleased message goes on with its client id and its packet id.
SENDERS = "$MQTT.qos2.in."


class Cleanup:
    """For one run of the server."""

    def __init__(self, config: Config, started: datetime) -> None:
        self._started = started
        self._events = STORED + subjects(config)[0]
        self._plans = STORED + subject_of(Topics(config.prefix).schedule)
        self._outputs = STORED + subject_of(f"{config.prefix}/out/#")
        self._sessions: int | None = None
        self._last_seen = 0
        self._has_warned = False

    async def sweep(self, broker: JetStream) -> None:
        """Call this every few seconds. No event that waits for a daemon is ever removed."""
        if not await broker.ask(f"CONSUMER.INFO.{MESSAGES}.{NAME}"):
            return
        sessions = (await broker.state(SESSIONS))["messages"]
        if self._sessions is None or sessions > max(self._sessions, KEPT_SESSIONS):
            await self._end_sessions(broker)
            self._sessions = (await broker.state(SESSIONS))["messages"]
        await _drop_unreleased(broker)
        if (await broker.state(MESSAGES))["messages"]:
            await broker.purge(MESSAGES, filter=self._plans, keep=1)
        state = await broker.state(MESSAGES)
        # What came since the last sweep stays, so that a client that keeps up misses nothing.
        end, self._last_seen = self._last_seen + 1, state["last_seq"]
        if state["bytes"] > KEPT_BYTES:
            await self._drop_oldest(broker, state["first_seq"], end)

    async def _end_sessions(self, broker: JetStream) -> None:
        """Clean sessions that outlived the server, and the oldest of too many absent ones."""
        consumers = {
            (stream, each["name"]): each
            for stream in (MESSAGES, RELEASES)
            for each in await broker.consumers(stream)
        }
        connected = {key for key, each in consumers.items() if each.get("push_bound")}
        sessions = await stored_sessions(broker)
        absent = [
            each
            for each in sessions
            if not (each.is_clean or connected & each.consumers.keys())
            and not any(map(self._is_guests, each.consumers.values()))
        ]
        dead = [each for each in sessions if each.is_clean and each.saved < self._started]
        for session in dead + absent[:-KEPT_SESSIONS]:
            await end_session(broker, session)
        # A kill can fall between the making of a consumer and the saving of its session.
        owned = {(MESSAGES, NAME)}.union(*(each.consumers for each in sessions))
        for stream, name in consumers.keys() - owned - connected:
            if datetime.fromisoformat(consumers[stream, name]["created"]) < self._started:
                await broker.ask(f"CONSUMER.DELETE.{stream}.{name}")

    async def _drop_oldest(self, broker: JetStream, first: int, end: int) -> None:
        """Remove messages before `end`, half at a time, until the rest fit."""
        waiting = await self._first_for_a_daemon(broker, end)
        while first < end and (await broker.state(MESSAGES))["bytes"] > KEPT_BYTES:
            first = (first + end + 1) // 2
            await broker.purge(MESSAGES, seq=min(first, waiting))
            # Never filter by a signal's subject: the server would skip the queue's other messages.
            await broker.purge(MESSAGES, filter=self._outputs, seq=first)

    async def _first_for_a_daemon(self, broker: JetStream, end: int) -> int:
        for consumer in await broker.consumers(MESSAGES):
            subject = consumer["config"].get("filter_subject", "")
            is_guest = self._is_guests(subject)
            if (is_guest or consumer["name"] == NAME) and (first := first_waiting(consumer)):
                end = min(end, first)
                if is_guest and not consumer.get("push_bound") and not self._has_warned:
                    self._has_warned = True
                    log.warning(
                        "the embedded broker keeps events on %r for a daemon that is away, and"
                        " cannot free all its disk until a daemon with that prefix takes them",
                        topic_of(subject.removeprefix(STORED)).replace(">", "#"),
                    )
        return end

    def _is_guests(self, subject: str) -> bool:
        """A daemon with another prefix may be using this broker too."""
        return is_for_events(subject) and subject != self._events


async def _drop_unreleased(broker: JetStream) -> None:
    """A message at QoS 2 counts as sent once it is released, which takes its sender's session."""
    state = await broker.state(UNRELEASED, subjects_filter=f"{SENDERS}>")
    if state.get("subjects"):
        senders = {session.client_id for session in await stored_sessions(broker)}
        for subject in state["subjects"]:
            if subject.removeprefix(SENDERS).rpartition(".")[0] not in senders:
                await broker.purge(UNRELEASED, filter=subject, seq=state["last_seq"] + 1)
