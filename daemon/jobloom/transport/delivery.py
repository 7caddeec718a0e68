"""Messages, sessions and subscriptions, apart from any one connection."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

QOS = 1
# The most that a PUBLISH adds to its topic and payload.
PUBLISH_OVERHEAD = 10
# MQTT 5's "never", which is how long a session lasts under 3.1.1.
SESSION_EXPIRY = 2**32 - 1
# Unacknowledged messages that an MQTT 5 broker may send us: enough to fill a group commit.
RECEIVE_MAXIMUM = 1000


@dataclass(frozen=True, slots=True)
class Delivery:
    """A message that the broker will send again unless it is acknowledged."""

    topic: str
    payload: bytes
    acknowledge: Callable[[], None]
    # Sent because we subscribed, and not because someone has just published it.
    retained: bool = False
    # On one of the plant's own topics.
    is_signal: bool = False
    # At 0, the broker never sends it again.
    qos: int = QOS
    # The broker may have sent it before: MQTT's DUP flag.
    duplicate: bool = True
    # The broker kept our session, and so has queued whatever was published at QoS 1 meanwhile.
    resumed: bool = False
    # MQTT's packet identifier, which a redelivery keeps; 0 if there is none.
    packet_id: int = 0


@dataclass(frozen=True)
class Session:
    """A session that the broker keeps while we are away, and the retained will that says so."""

    client_id: str
    # Only the daemon's main connection has a will.
    will_topic: str = ""
    will: bytes = b""
    # What it subscribes to. A resumed session delivers before we have subscribed again.
    filters: tuple[str, ...] = ()


class Filters:
    """A connection's subscriptions. RabbitMQ delivers each dot in a topic as a slash."""

    def __init__(self, patterns: Collection[str]) -> None:
        self._patterns = set(patterns)
        self._dotted = [pattern for pattern in patterns if "." in pattern]

    def add(self, pattern: str) -> None:
        if "." in pattern and pattern not in self._patterns:
            self._dotted.append(pattern)
        self._patterns.add(pattern)

    def as_subscribed(self, topic: str) -> str:
        """The topic, with the dots of the filter that brought it."""
        for pattern in self._dotted:
            if topic_matches_sub(pattern.replace(".", "/"), topic):
                asked_for = any(topic_matches_sub(other, topic) for other in self._patterns)
                return topic if asked_for else _with_dots(topic, pattern)
        return topic


def connect_properties(session: Session | None) -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = RECEIVE_MAXIMUM
    if session is not None:
        properties.SessionExpiryInterval = SESSION_EXPIRY
    return properties


def packet_size(topic: str, payload_bytes: int) -> int:
    return len(topic.encode()) + payload_bytes + PUBLISH_OVERHEAD


def _with_dots(topic: str, pattern: str) -> str:
    rest, levels = topic.split("/"), []
    for wanted in pattern.split("/"):
        count = wanted.count(".") + 1
        if rest:
            levels.append(".".join(rest[:count]))
        rest = rest[count:]
    return "/".join(levels + rest)
