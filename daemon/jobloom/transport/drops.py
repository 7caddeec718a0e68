"""Tells when the broker drops messages. It confirms them to their senders all the same."""

import json
import logging
import math
import time
from contextlib import suppress
from pathlib import Path

from jobloom.metrics import Metrics
from jobloom.signals.filters import wild_levels
from jobloom.transport.connection import BrokerError, Connection, Delivery

log = logging.getLogger(__name__)

# Where Mosquitto, and each node of EMQX, count what a full queue has cost any of their clients.
MOSQUITTO = "$SYS/broker/publish/messages/dropped"
COUNTS = (MOSQUITTO, "$SYS/brokers/+/metrics/delivery/dropped/queue_full")
# In the state folder: the last counts, by which to tell of drops while the daemon was away.
LAST_COUNTS = "broker-drops"
MOST_NODES = 100
LONGEST_COUNT = 18
WARNING_INTERVAL = 60.0


class Drops:
    def __init__(self, folder: Path, broker: str, metrics: Metrics) -> None:
        self._path, self._broker, self._metrics = folder / LAST_COUNTS, broker, metrics
        self._counts: dict[str, int] = {}
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            last = json.loads(self._path.read_bytes())[broker]
            self._counts = {topic: int(count) for topic, count in last.items()}
        self._unwelcome: set[str] = set()
        self._next_warning = -math.inf

    async def subscribe(self, connection: Connection) -> None:
        """Some brokers refuse by hanging up, so only what was granted is asked for again."""
        for pattern in COUNTS:
            if pattern not in self._unwelcome:
                self._unwelcome.add(pattern)
                try:
                    await connection.subscribe(pattern, qos=0)
                    self._unwelcome.remove(pattern)
                except (BrokerError, TimeoutError):
                    log.info("the broker refuses %s, so drops counted there go unseen", pattern)

    def take(self, delivery: Delivery) -> bool:
        """Return whether the message is one of the broker's counts."""
        topic, text = delivery.topic, delivery.payload.strip()
        if not topic.startswith("$SYS/") or all(wild_levels(p, topic) is None for p in COUNTS):
            return False
        delivery.acknowledge()
        has_room = topic in self._counts or len(self._counts) < MOST_NODES
        if has_room and text.isdigit() and len(text) <= LONGEST_COUNT:
            self._note(topic, int(text), retained=delivery.retained)
        return True

    def count_unread(self, count: int) -> None:
        """The embedded broker does not hold back at QoS 0, and the daemon had no room."""
        self._metrics.broker_dropped.inc(count)
        if time.monotonic() >= self._next_warning:
            self._next_warning = time.monotonic() + WARNING_INTERVAL
            log.warning("messages at QoS 0 are dropped past limits.backlog_bytes; send at QoS 1")

    def _note(self, topic: str, count: int, *, retained: bool) -> None:
        before, self._counts[topic] = self._counts.get(topic), count
        if count != before:
            with suppress(OSError):  # no event depends on it, and the store reports a bad disk
                self._path.write_text(json.dumps({self._broker: self._counts}))
        # Mosquitto sends only a changed count, and retains it for just a minute. So its first may
        # be news, though it may include earlier drops.
        if before is None and topic == MOSQUITTO and not retained:
            before = 0
        # Any other first count is of a time before this daemon. A lower one is after a restart.
        if before is not None and (dropped := count - before if count >= before else count):
            self._metrics.broker_dropped.inc(dropped)
            log.warning(
                "the broker has dropped %d messages from a full queue. It does not say whose: if"
                " the daemon's, events are lost and must be sent again. Raise its limit"
                " (Mosquitto: max_queued_messages; EMQX: max_mqueue_len)",
                dropped,
            )
