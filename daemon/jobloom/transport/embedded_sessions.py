"""The MQTT sessions that the embedded broker has on disk. By itself it never ends one."""

import json
from base64 import b64decode
from dataclasses import dataclass
from datetime import datetime

from jobloom.transport.jetstream import MESSAGES, SESSIONS, JetStream

# The two streams of QoS 2: messages that their sender has yet to release, and releases to be sent.
UNRELEASED, RELEASES = "$MQTT_qos2in", "$MQTT_out"
# So ends the subject of a subscription to in/#.
EVENTS = ".in.>"


@dataclass(frozen=True)
class StoredSession:
    client_id: str
    is_clean: bool
    # When its client last connected or subscribed, and its place in the stream of sessions.
    saved: datetime
    sequence: int
    # The subject that each of its consumers reads, by stream and name.
    consumers: dict[tuple[str, str], str]


def is_for_events(subject: str) -> bool:
    return subject.endswith(EVENTS) and "*" not in subject


async def stored_sessions(broker: JetStream) -> list[StoredSession]:
    """The one that was saved last comes last."""
    found: dict[str, StoredSession] = {}
    sequence, request = 0, f"STREAM.MSG.GET.{SESSIONS}"
    while answer := await broker.ask(request, seq=sequence + 1, next_by_subj=">"):
        message = answer["message"]
        record, sequence = json.loads(b64decode(message["data"])), message["seq"]
        settings = [(MESSAGES, each) for each in record.get("cons", {}).values()]
        settings += [(RELEASES, record["pubrel"])] if "pubrel" in record else []
        found.pop(record["id"], None)
        found[record["id"]] = StoredSession(
            record["id"],
            record.get("clean", False),
            datetime.fromisoformat(message["time"]),
            sequence,
            {(stream, each["durable_name"]): each["filter_subject"] for stream, each in settings},
        )
    return list(found.values())


async def sessions_for_events(broker: JetStream) -> list[StoredSession]:
    """Those that could be a daemon's."""
    lasting = (each for each in await stored_sessions(broker) if not each.is_clean)
    return [each for each in lasting if any(map(is_for_events, each.consumers.values()))]


async def rewind_sessions(broker: JetStream) -> None:
    """For daemons that use this broker as a plant's, and cannot do so themselves."""
    for session in await sessions_for_events(broker):
        for stream, name in session.consumers:
            await broker.ask(f"CONSUMER.RESET.{stream}.{name}")


async def end_session(broker: JetStream, session: StoredSession) -> None:
    """The record goes first: if its client has just come back, that fails, and nothing is lost."""
    await broker.ask(f"STREAM.MSG.DELETE.{SESSIONS}", seq=session.sequence, no_erase=True)
    for stream, name in session.consumers:
        await broker.ask(f"CONSUMER.DELETE.{stream}.{name}")
