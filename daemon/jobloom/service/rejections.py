"""Words rejections for the log and the broker: a few a second in full, and the rest as a sum."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, field

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.codec import encode
from jobloom.messages.limits import Limits
from jobloom.messages.outbound import Rejected

log = logging.getLogger(__name__)

# Enough of a payload or a topic to recognise it by.
EXCERPT_BYTES = 256
# The ids in one sum: thousands of them, yet within the size of message that brokers allow.
SUM_BYTES = 100_000
# The quotes and the comma around an id.
PUNCTUATION_BYTES = 3


@dataclass
class _Sum:
    first_error: str
    count: int = 0
    ids: dict[str, list[str]] = field(default_factory=dict)
    room: int = SUM_BYTES


class Rejections:
    def __init__(self, limits: Limits, sum_topic: str) -> None:
        self._limits = limits
        self._sum_topic = sum_topic
        self._worded: list[Rejected] = []
        self._sum: _Sum | None = None
        self._second_began = self._summed_at = -math.inf
        self._allowance = 0

    def add(self, topic: str, error: InputError, item: object, now: float, count: int = 1) -> None:
        """Note the rejection of an item, or of a payload in bytes that has `count` items."""
        if _a_second_apart(self._second_began, now):
            self._second_began, self._allowance = now, self._limits.rejections_per_second
        if self._allowance:
            self._allowance -= 1
            topic = topic[:EXCERPT_BYTES]
            log.warning("rejected on %r: %s", topic, error)
            job, step = (id_of(item, self._limits, name) for name in ("id", "step"))
            self._worded.append(Rejected(topic, str(error), _excerpt(item), job, step=step))
            return
        total = self._sum = self._sum or _Sum(str(error))
        total.count += count
        if total.room > 0 and (item_id := id_of(item, self._limits)):
            total.ids.setdefault(topic, []).append(item_id)
            total.room -= len(item_id.encode()) + PUNCTUATION_BYTES

    def take(self, now: float) -> list[Rejected]:
        """What is to be published now. It holds a sum at most once a second."""
        worded, self._worded = self._worded, []
        if (total := self._sum) and _a_second_apart(self._summed_at, now):
            self._sum, self._summed_at = None, now
            error = self._limits.refusal("rejections_per_second", f"{total.count} more rejected")
            text = f"{error}. The first of them: {total.first_error}"
            log.warning("%s", text)
            worded.append(Rejected(self._sum_topic, text, "", None, total.count, total.ids))
        return worded


def id_of(item: object, limits: Limits, name: str = "id") -> str | None:
    if isinstance(item, dict):
        given = next((item[key] for key in item if key.strip().lower() == name), None)
        with suppress(InputError):
            return values.identifier(given, limits)
    return None


def _a_second_apart(then: float, now: float) -> bool:
    """In either direction, so that a clock that is set back silences nothing."""
    return abs(now - then) >= 1


def _excerpt(item: object) -> str:
    try:
        data = item if isinstance(item, bytes) else encode(item)
    except UnicodeError:
        data = ascii(item).encode()
    return data[:EXCERPT_BYTES].decode(errors="replace")
