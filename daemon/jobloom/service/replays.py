"""Recognises messages that were stored, but whose acknowledgement never reached the broker.

Messages are acknowledged in the order in which they were stored, so those that come again are the
last ones that were stored. The start of a new connection is therefore matched against the end of
the history, and counts only if all of that end has come. A lone message could not be judged, since
a machine may well say "down" twice, and packet ids do not survive every broker's restart.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b
from itertools import pairwise
from typing import NamedTuple

from jobloom.transport.connection import Delivery

DIGEST_BYTES = 12
# Stands in the history for messages that were applied, and that no broker sends again.
GAP = bytes(DIGEST_BYTES)
# Packet ids count up to this, and begin again at 1.
PACKET_IDS = 65_535
# With this many messages unacknowledged, a broker may be holding back the rest.
FULL_WINDOW = 1000


@dataclass(frozen=True, slots=True)
class Repeat(Delivery):
    """What is left of a message that has been applied already. Its payload is empty."""

    digest: bytes = b""


def digest(delivery: Delivery) -> bytes:
    return digest_of(delivery.topic.encode() + b"\0" + delivery.payload)


def digest_of(data: bytes) -> bytes:
    return blake2b(data, digest_size=DIGEST_BYTES).digest()


def is_in_stream(delivery: Delivery) -> bool:
    """Retained messages come at any point, those at QoS 0 only once, and empty ones do nothing."""
    return bool(delivery.payload) and not delivery.retained and delivery.qos > 0


def additions(history: bytes | bytearray, applied: Sequence[Delivery]) -> list[bytes]:
    """What these messages add to the history. A run of gaps is one gap."""
    entries = [bytes(history[-DIGEST_BYTES:]) or GAP]
    for delivery in applied:
        if is_in_stream(delivery):
            entries.append(digest(delivery))
        elif entries[-1] != GAP:
            entries.append(GAP)
    return entries[1:]


def repeats(history: bytes, stream: Sequence[bytes]) -> tuple[int, bool]:
    """How many digests at the stream's start end the history, and whether more yet may."""
    incoming, view, open_ended = b"".join(stream), memoryview(history), False
    start = history.find(stream[0]) if stream else -1
    while start >= 0:
        if incoming.startswith(view[start:]):
            return (len(history) - start) // DIGEST_BYTES, open_ended
        open_ended = open_ended or history.startswith(incoming, start)
        start = history.find(stream[0], start + 1)
    return 0, open_ended


class Arrival(NamedTuple):
    place: int  # in the inbox
    digest: bytes
    delivery: Delivery


class Redelivery:
    """The first messages of a connection, among which the repeats are.

    Machines send the same few values again and again, so only what the broker marks as sent before
    is matched. One that was restored from its disk marks nothing. Then events, but no signals, are
    still matched against the very end of the history: twice in a row, they would change nothing.
    """

    def __init__(self, history: bytes, *, in_order: bool) -> None:
        """Unless `in_order`, the broker may keep the order only within each subscription."""
        self.count = 0
        self.marked: list[Arrival] = []
        self._events: list[Arrival] = []  # up to the first signal
        self._history, self._in_order = history, in_order
        entries = (history[at : at + DIGEST_BYTES] for at in range(0, len(history), DIGEST_BYTES))
        self._entries = [entry for entry in entries if entry != GAP]
        self._without_gaps = b"".join(self._entries)

    def add(self, place: int, delivery: Delivery) -> None:
        if is_in_stream(delivery):
            arrival = Arrival(place, digest(delivery), delivery)
            if delivery.duplicate:
                self.marked.append(arrival)
            if len(self._events) == self.count and not delivery.is_signal:
                self._events.append(arrival)
            self.count += 1

    def is_open(self) -> bool:
        """Whether a match has begun, or may begin, that further messages could complete."""
        return self._match_in_order()[1] if self._in_order else self.count > 0

    def goes_on(self) -> bool:
        """Whether all are repeats, and more will follow once these are acknowledged.

        A broker that is killed may forget more acknowledgements than its window holds.
        """
        if not FULL_WINDOW <= len(self.marked) == self.count:
            return False
        run, history = b"".join(each.digest for each in self.marked), self._without_gaps
        return 0 <= history.find(run) == history.rfind(run) and not history.endswith(run)

    def found(self, *, has_ended: bool = False) -> list[Arrival]:
        """If the connection `has_ended` amid the repeats, there is no whole match to be had.

        All that may be repeats then count as such. They can no longer be acknowledged, so any that
        are news come again on the next connection.
        """
        is_cut_short = has_ended and len(self.marked) == self.count
        if is_cut_short and {each.digest for each in self.marked} <= set(self._entries):
            return self.marked
        if self.goes_on():
            return self.marked
        if self._in_order or _ascend([each.delivery.packet_id for each in self.marked]):
            return self._match_in_order()[0]
        return _interleaved(self._entries, self.marked)

    def _match_in_order(self) -> tuple[list[Arrival], bool]:
        history = self._without_gaps if self.marked else self._history
        stream = self.marked or self._events
        count, open_ended = repeats(history, [each.digest for each in stream])
        return stream[:count], open_ended and len(stream) == self.count


def _ascend(packet_ids: list[int]) -> bool:
    """If so, the broker has resent its messages in the order in which it first sent them."""
    rises = ((later - earlier) % PACKET_IDS for earlier, later in pairwise(packet_ids))
    return all(0 < rise < PACKET_IDS // 2 for rise in rises)


def _interleaved(history: list[bytes], stream: list[Arrival]) -> list[Arrival]:
    """The longest end of the history that the starts of the subscriptions make up between them.

    Each signal's topic counts as a subscription, which holds however the filters overlap.
    """
    queues: dict[str, list[Arrival]] = defaultdict(list)
    source: dict[bytes, str] = {}
    for each in stream:
        source[each.digest] = each.delivery.topic if each.delivery.is_signal else ""
        queues[source[each.digest]].append(each)
    for start in range(max(len(history) - len(stream), 0), len(history)):
        matched, taken = [], dict.fromkeys(queues, 0)
        for entry in history[start:]:
            name = source.get(entry)
            if name is None or taken[name] == len(queues[name]):
                break
            if (arrival := queues[name][taken[name]]).digest != entry:
                break
            taken[name] += 1
            matched.append(arrival)
        else:
            return matched
    return []
