"""The daemon's queue in the embedded broker: one consumer, for events and all signals.

MQTT subscriptions would not do. The server allows a session 63 of them, and sends it only 1,024
unacknowledged messages in all; what is beyond that it skips, until a timer runs out.
"""

from jobloom.config import Config
from jobloom.messages.topics import Topics
from jobloom.transport.embedded_sessions import (
    EVENTS,
    StoredSession,
    end_session,
    is_for_events,
    sessions_for_events,
)
from jobloom.transport.jetstream import (
    KEPT,
    MESSAGES,
    RETAINED,
    STORED,
    JetStream,
    Json,
    subject_of,
)

NAME = "jobloom"
QUEUE = f"{MESSAGES}.{NAME}"
# No MQTT client can subscribe under this subject.
DELIVER_TO = "$MQTT.sub.jobloom"
SECOND = 10**9
# The server holds back while some megabytes are unread, and says when it has nothing to send.
PACED = {"flow_control": True, "idle_heartbeat": 2 * SECOND}
SETTINGS = {
    "durable_name": NAME,
    "deliver_subject": DELIVER_TO,
    "deliver_policy": "all",
    "ack_policy": "explicit",
    # Redelivery on a timer would reorder events.
    "ack_wait": 3650 * 86400 * SECOND,
    # Enough to fill a group commit.
    "max_ack_pending": 1000,
    **PACED,
}


def subjects(config: Config) -> list[str]:
    """What the daemon reads: first its own topics, then the signals."""
    return [
        subject_of(each) for each in (Topics(config.prefix).all_inbound, *config.signal_filters)
    ]


def first_waiting(consumer: Json) -> int | None:
    """The consumer has acknowledged all before this sequence number. None if nothing waits."""
    is_behind = consumer["num_pending"] or consumer["num_ack_pending"]
    return consumer["ack_floor"]["stream_seq"] + 1 if is_behind else None


async def open_queue(broker: JetStream, config: Config) -> list[str]:
    """Create the queue, or fit it to the config. This can be cut short anywhere, and repeated.

    Return the subjects of former prefixes under which events still wait.
    """
    wanted = [STORED + subject for subject in subjects(config)]
    sessions = await sessions_for_events(broker)
    ours = next((each for each in sessions if each.client_id == config.session_id), None)
    if queue := await broker.ask(f"CONSUMER.INFO.{QUEUE}"):
        before = queue["config"]["filter_subjects"]
    elif ours := ours or _under_another_id(sessions, wanted[0]):
        before = await _drop_acknowledged(broker, ours)
    else:
        before = []
    former = []
    for subject in sorted(set(filter(is_for_events, before)) - {wanted[0]}):
        # A plan under a former prefix would stay for ever, and pass for the present one.
        prefix = subject.removeprefix(STORED).removesuffix(EVENTS)
        await broker.purge(RETAINED, filter=f"{KEPT}{prefix}.out.>")
        if (await broker.state(MESSAGES, subjects_filter=subject)).get("subjects"):
            former.append(subject)
    settings = SETTINGS | {"filter_subjects": wanted + former}
    await broker.require(f"CONSUMER.CREATE.{QUEUE}", stream_name=MESSAGES, config=settings)
    if ours:
        await end_session(broker, ours)
    return [subject.removeprefix(STORED) for subject in former]


def _under_another_id(sessions: list[StoredSession], events: str) -> StoredSession | None:
    """In a folder with no queue, the daemon's is the latest on its prefix, or else on any."""
    fitting = [each for each in sessions if events in each.consumers.values()] or sessions
    return fitting[-1] if fitting else None


async def _drop_acknowledged(broker: JetStream, session: StoredSession) -> list[str]:
    """The queue starts with all that the stream holds, which may be kept only for a display."""
    for (stream, name), subject in session.consumers.items():
        if consumer := await broker.ask(f"CONSUMER.INFO.{stream}.{name}"):
            await broker.purge(stream, filter=subject, seq=consumer["ack_floor"]["stream_seq"] + 1)
    return list(session.consumers.values())
