"""Applies messages to the shop, and words a rejection for whatever cannot be applied."""

import logging
from contextlib import suppress
from zoneinfo import ZoneInfo

from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.codec import Decoder, encode, items_of, parse_json
from jobloom.messages.outbound import Rejected
from jobloom.messages.topics import Topics
from jobloom.metrics import Metrics
from jobloom.shop.shop import Shop

log = logging.getLogger(__name__)

# Enough of a payload to recognise it by.
EXCERPT_BYTES = 256
# Each unknown field is logged once. Past this many names, they are only counted.
MOST_UNKNOWN_FIELDS = 100


class Intake:
    def __init__(self, shop: Shop, config: Config, metrics: Metrics) -> None:
        self._shop = shop
        self._metrics = metrics
        self._topics = Topics(config.prefix)
        self._decoder = Decoder(self._note_unknown, ZoneInfo(config.timezone))
        self._unknown_fields: set[str] = set()

    def apply(self, topic: str, payload: bytes, now: float) -> list[Rejected]:
        """Apply the good items of a message, and return a rejection for each of the others."""
        if not payload:  # someone is clearing a retained topic
            return []
        try:
            kind = self._topics.kind(topic)
            items = items_of(parse_json(payload))
        except InputError as error:
            return [self._reject(topic, error, payload, None)]
        rejections = []
        for item in items:
            try:
                self._shop.apply(self._decoder.event(kind, item, now), now)
            except InputError as error:
                rejections.append(self._reject(topic, error, _as_json(item), _id_of(item)))
        self._metrics.events.inc(len(items) - len(rejections))
        return rejections

    def _reject(self, topic: str, error: InputError, payload: bytes, id_: str | None) -> Rejected:
        self._metrics.rejected.inc()
        log.warning("rejected on %r: %s", topic, error)
        return Rejected(topic, str(error), payload[:EXCERPT_BYTES].decode(errors="replace"), id_)

    def _note_unknown(self, field: str) -> None:
        self._metrics.unknown_fields.inc()
        name = values.shown(field)
        if name not in self._unknown_fields and len(self._unknown_fields) < MOST_UNKNOWN_FIELDS:
            self._unknown_fields.add(name)
            log.warning("ignoring the unknown field %s; is it a typo?", name)


def _as_json(item: object) -> bytes:
    try:
        return encode(item)
    except RecursionError:
        return values.shown(item).encode()


def _id_of(item: object) -> str | None:
    if isinstance(item, dict):
        with suppress(InputError):
            return values.identifier(item.get("id"))
    return None
