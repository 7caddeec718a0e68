"""Recognises messages that were stored, but whose acknowledgement never reached the broker.

On a new connection the broker begins with those, in order: they are the last ones that were stored.
So the start of the new stream is matched against the end of the old. A lone message could not be
judged, since a machine may well say "down" twice, and packet ids do not survive a broker's restart.
"""

from collections.abc import Sequence
from hashlib import blake2b

from jobloom.transport.connection import Delivery

DIGEST_BYTES = 12


def digest(delivery: Delivery) -> bytes:
    message = delivery.topic.encode() + b"\0" + delivery.payload
    return blake2b(message, digest_size=DIGEST_BYTES).digest()


def is_in_stream(delivery: Delivery) -> bool:
    """Retained messages come at any point after a subscription, and empty ones do nothing.

    Signals come again in an order of their own, or at QoS 0 not at all, and would spoil the match.
    """
    return bool(delivery.payload) and not delivery.retained and not delivery.is_signal


def repeats(history: bytes, stream: Sequence[bytes]) -> tuple[int, bool]:
    """How many digests at the stream's start end the history, and whether more yet may."""
    incoming, open_ended = b"".join(stream), False
    start = history.find(stream[0]) if stream else -1
    while start >= 0:
        tail = history[start:]
        if incoming.startswith(tail):
            return len(tail) // DIGEST_BYTES, open_ended
        open_ended |= tail.startswith(incoming)
        start = history.find(stream[0], start + 1)
    return 0, open_ended
