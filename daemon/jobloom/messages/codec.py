"""Bytes to events and back: bytes -> text -> JSON -> normalised fields -> struct."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import partial
from typing import Any, TypeVar

import msgspec

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.durations import Durations
from jobloom.messages.inbound import Event
from jobloom.messages.text import PADDING, encoding_of

# Clocks on a shop floor drift. An `at` further ahead would shut out every later update.
MAX_CLOCK_SKEW = 300.0
# `meta` is written out again inside the plan, so its depth must stay far from Python's limit.
MAX_META_DEPTH = 32
# Null is a value for these fields. For the rest it is the same as leaving the field out.
NULLABLE = frozenset({"until"})

E = TypeVar("E", bound=Event)

_encoder = msgspec.json.Encoder(enc_hook=Durations.as_dict)
encode = _encoder.encode


def parse_json(data: bytes) -> object:
    """Parse JSON in any usual encoding. Padding is dropped, and nothing at all reads as `[]`."""
    try:
        text = data.decode(encoding_of(data)).strip(PADDING)
        return msgspec.json.decode(text) if text else []
    except UnicodeError:
        raise InputError("not JSON: it is not text") from None
    except msgspec.DecodeError as error:
        raise InputError(f"not JSON: {str(error).removeprefix('JSON is malformed: ')}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def items_of(document: object) -> list[object]:
    """A payload is one item or an array of them."""
    return document if isinstance(document, list) else [document]


class Decoder:
    """Turns JSON objects into events. A field has the same meaning in every event."""

    def __init__(
        self, on_unknown: Callable[[str], None], zone: tzinfo = UTC, *, offsets: bool = False
    ) -> None:
        self._on_unknown = on_unknown
        instant = partial(values.instant, zone=zone, offsets=offsets)
        self._readers: dict[str, Callable[[object], object]] = {
            **dict.fromkeys(("id", "machine", "family"), values.identifier),
            **dict.fromkeys(("at", "release", "due", "until"), instant),
            "state": values.machine_state,
            "speed": partial(values.number, low=values.MIN_SPEED, high=values.MAX_SPEED),
            "weight": partial(values.number, low=0, high=values.MAX_WEIGHT),
            "remaining": partial(values.number, low=0, high=values.MAX_SECONDS),
            "duration": values.duration,
            "durations": values.durations,
            "machines": values.machine_list,
            "meta": _shallow,
        }

    def field(self, name: str, value: object) -> object:
        """Read one field's value."""
        return self._readers[name](value)

    def event(self, kind: type[E], item: object, now: float) -> E:
        """Read one item, or raise InputError naming the field and the cause."""
        if not isinstance(item, dict):
            raise InputError(f"expected an object, got {values.shown(item)}")
        try:
            event = msgspec.convert(self._fields(kind, item), kind)
        except msgspec.ValidationError as error:
            raise InputError(str(error).removeprefix("Object ")) from None
        if event.at is not None and event.at > now + MAX_CLOCK_SKEW:
            raise InputError(f"at: lies {event.at - now:.0f} s ahead; check the sender's clock")
        return event

    def _fields(self, kind: type[E], item: dict[str, Any]) -> dict[str, object]:
        fields: dict[str, object] = {}
        for key, value in item.items():
            name = key.strip().lower()
            if name not in kind.__struct_fields__:
                self._on_unknown(key)
            elif value is not None and value != "":
                with values.place(name):
                    fields[name] = self.field(name, value)
            elif name in NULLABLE:
                fields[name] = None
        return fields


def _shallow(value: object, depth: int = MAX_META_DEPTH) -> object:
    if isinstance(value, dict | list):
        if not depth:
            raise InputError(f"is nested more than {MAX_META_DEPTH} deep")
        for child in value.values() if isinstance(value, dict) else value:
            _shallow(child, depth - 1)
    return value
