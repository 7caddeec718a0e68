"""JSON objects to events, and anything to JSON."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import partial
from typing import Any, TypeVar

import msgspec

from jobloom.errors import InputError
from jobloom.messages import calendars, instants, setups, values
from jobloom.messages.durations import Durations
from jobloom.messages.inbound import Event, MachineUpdate, Question, SetupMatrix
from jobloom.messages.limits import DEFAULT_LIMITS, Limits

# Clocks on a shop floor drift. An `at` further ahead would shut out every later update.
MAX_CLOCK_SKEW = 300.0
# In these, false is a value. In any other field it means that the field is empty.
TAKE_FALSE = ("state", "resumable", "meta")
# What null makes of a machine's field. For the rest it is the same as leaving the field out.
CLEARED: dict[str, object] = {
    "until": None,
    "changeover": 0.0,
    "setups": SetupMatrix(),
    "downtime": (),
    "shifts": (),
    "family": "",
}

E = TypeVar("E", bound=Event)

_encoder = msgspec.json.Encoder(enc_hook=Durations.as_dict)
encode = _encoder.encode


def encode_event(event: Event | Question) -> bytes:
    """An event in the form that Decoder reads."""
    if isinstance(event, MachineUpdate) and event.shifts:
        shifts = [calendars.shift_on_the_wire(shift) for shift in event.shifts]
        return encode(msgspec.to_builtins(event) | {"shifts": shifts})
    return encode(event)


class Decoder:
    """Turns JSON objects into events. A field has the same meaning in every event."""

    def __init__(
        self,
        on_unknown: Callable[[str], None],
        zone: tzinfo = UTC,
        limits: Limits = DEFAULT_LIMITS,
        *,
        offsets: bool = False,
    ) -> None:
        self._on_unknown = on_unknown
        instant = partial(instants.instant, zone=zone, offsets=offsets)
        identifier = partial(values.identifier, limits=limits)
        self._readers: dict[str, Callable[[object], object]] = {
            **dict.fromkeys(("id", "machine", "family", "pin"), identifier),
            **dict.fromkeys(("at", "release", "due", "until"), instant),
            "state": values.machine_state,
            "speed": partial(values.number, low=values.MIN_SPEED, high=values.MAX_SPEED),
            "weight": partial(values.number, low=0, high=values.MAX_WEIGHT),
            "remaining": partial(values.number, low=0, high=values.MAX_SECONDS),
            "duration": values.duration,
            "durations": partial(values.durations, limits=limits),
            "machines": partial(values.machine_list, limits=limits),
            "resumable": values.flag,
            "changeover": setups.setup_time,
            "setups": partial(setups.matrix, limits=limits),
            "downtime": partial(calendars.downtime, instant=instant, limits=limits),
            "shifts": partial(calendars.shifts, limits=limits),
            "meta": partial(_meta, limits=limits),
        }

    def field(self, name: str, value: object) -> object:
        """Read one field's value."""
        return self._readers[name](value)

    def event(self, kind: type[E], item: object, now: float, **defaults: object) -> E:
        """Read one item, or raise InputError naming the field and the cause."""
        try:
            event = msgspec.convert(defaults | self._fields(kind, _object(item)), kind)
        except msgspec.ValidationError as error:
            raise InputError(str(error).removeprefix("Object ")) from None
        if event.at is not None and event.at > now + MAX_CLOCK_SKEW:
            raise InputError(f"at: lies {event.at - now:.0f} s ahead; check the sender's clock")
        return event

    def question(self, item: object, required: tuple[str, ...]) -> dict[str, object]:
        """The `request` and the `job` of a question, still unread."""
        parts: dict[str, object] = {}
        for key, value in _object(item).items():
            if (name := key.strip().lower()) not in ("request", "job"):
                self._on_unknown(key)
            else:
                parts[name] = value
        if values.is_empty(parts.get("request")):
            parts.pop("request", None)
        if missing := [name for name in required if name not in parts]:
            raise InputError(f"missing required field `{missing[0]}`")
        return parts

    def _fields(self, kind: type[E], item: dict[str, Any]) -> dict[str, object]:
        fields: dict[str, object] = {}
        cleared: dict[str, object] = {}
        for key, value in item.items():
            name = key.strip().lower()
            if name not in kind.__struct_fields__:
                self._on_unknown(key)
            elif _is_given(name, value):
                try:
                    read = self._readers[name](value)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
                if name in fields and fields[name] != read:
                    raise InputError(f"{name}: is given twice, with different values")
                fields[name] = read
            elif kind is MachineUpdate and name in CLEARED:
                cleared[name] = CLEARED[name]
        return cleared | fields


def _is_given(name: str, value: object) -> bool:
    if value is False:
        return name in TAKE_FALSE
    return value is not None and (value != "" or name == "meta")


def _object(item: object) -> dict[str, Any]:
    if not isinstance(item, dict):
        twice = isinstance(item, str) and item.startswith(("{", "["))
        hint = "; was it encoded as JSON twice?" if twice else ""
        raise InputError(f"expected an object, got {values.shown(item)}{hint}")
    return item


def _meta(value: object, limits: Limits) -> object:
    """Anything that can be written out again unchanged."""
    try:
        text = encode(value)
    except UnicodeError:
        raise InputError("holds half of a surrogate pair") from None
    if len(text) > limits.meta_bytes:
        raise limits.refusal("meta_bytes", f"has {len(text)} bytes")
    if b"null" in text and msgspec.json.decode(text) != value:
        raise InputError("holds NaN or an infinite number")
    return value
