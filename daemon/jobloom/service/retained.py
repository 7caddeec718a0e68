"""Tells a retained message that was applied when it was published from one that is news.

A broker sends a topic's retained message at each subscription, and does not say which of the
messages that it forwards it retains. Two things show that a copy is old. Its digest may be on
record. Or the session has lasted and its QoS is 1: then the broker has also sent it the plain way,
however long ago. That second argument is used only where the record has holes, since a copy that
is missing from a full record is news for certain: the broker dropped it, or we died before storing.

Signals have no such record, because an old value may well be the news. For them it is enough to
know that the topic has been heard before, under the same settings.
"""

from jobloom.config import Config
from jobloom.messages.codec import encode
from jobloom.messages.topics import INBOUND, Topics
from jobloom.service.ledger import Digests, Ledger
from jobloom.service.replays import digest, digest_of
from jobloom.signals.filters import WILDCARD, wild_levels
from jobloom.storage.upgrade import ANY_TOPIC
from jobloom.transport.connection import Delivery

# A wildcard may match any number of topics. Those past this many are read anew at each start.
MOST_TOPICS = 50_000
LONGEST_TOPIC = 500


class Retained:
    def __init__(self, config: Config, ledger: Ledger) -> None:
        self._config, self._ledger = config, ledger
        self._inbound = set(map(Topics(config.prefix).inbound, INBOUND))
        # An upgraded store lists filters, for want of the topics that were heard through them.
        self._filters = [topic for topic in ledger.topics if WILDCARD in topic]

    def review(self) -> dict[str, bytes | None]:
        """The changes to the stored topics that forget those whose settings have changed."""
        changes: dict[str, bytes | None] = {}
        for topic, stored in self._ledger.topics.items():
            if topic not in self._inbound and (settings := self._settings(topic)) != stored:
                changes[topic] = None if stored else settings
        return changes

    def is_old(self, delivery: Delivery, digests: Digests) -> bool:
        """Whether to ignore it. Notes in `digests` what the next answer will need."""
        was_queued = delivery.retained and delivery.resumed and delivery.qos > 0
        if delivery.is_signal:
            return self._was_heard(delivery.topic, digests) and was_queued
        topic, store = delivery.topic, self._ledger.store
        if topic not in self._inbound:
            return False
        key, seen = digest(delivery), digests.seen.setdefault(topic, [])
        if not delivery.retained:
            seen.append(key)
            return False
        is_last = key == digests.topics.get(topic, self._ledger.topics.get(topic))
        digests.topics[topic] = key
        if is_last or key in seen or store.has_seen(topic, key):
            return True
        return was_queued and (ANY_TOPIC in self._ledger.topics or store.has_forgotten(topic))

    def _was_heard(self, topic: str, digests: Digests) -> bool:
        known = self._ledger.topics
        if topic in known or topic in digests.topics:
            return True
        has_room = len(known) + len(digests.topics) < MOST_TOPICS and len(topic) <= LONGEST_TOPIC
        if has_room and (settings := self._settings(topic)):
            digests.topics[topic] = settings
        return any(each in known and wild_levels(each, topic) for each in self._filters)

    def _settings(self, topic: str) -> bytes | None:
        """A digest of how the topic is read, or None if it is not."""
        config = self._config
        if topic == ANY_TOPIC:  # the upgraded store was fed under this prefix
            return digest_of(config.prefix.encode())
        signals = [each for each in config.signals if wild_levels(each.topic, topic) is not None]
        presets = [config.presets.get(each.preset) for each in signals]
        return digest_of(encode([signals, presets])) if signals else None
