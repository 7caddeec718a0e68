"""One entry of [[signals]]: which machine a topic speaks of, and what a payload says of it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal, TypeAlias

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.limits import Limits
from jobloom.messages.payload import parse
from jobloom.messages.text import encoding_of, unpadded
from jobloom.signals.filters import WILDCARD, reaches_under, wild_levels
from jobloom.signals.presets import PRESETS, Preset

Meaning: TypeAlias = Literal["up", "down", "ignore"]
MEANINGS: tuple[Meaning, ...] = ("up", "down", "ignore")

LEVEL = re.compile(r"\+|[^+#\x00-\x1f]*")
# In `machine`, {1} is what the first + stands for.
PLACEHOLDER = re.compile(r"\{(\d)\}", re.ASCII)
# No state has a longer name, so a longer payload is not searched for one.
LONGEST_BARE_BYTES = 4096


class Signal(Preset, frozen=True, kw_only=True):
    """Its own lists come on top of the preset's. config.toml explains each key."""

    topic: str
    machine: str | int = "{1}"
    field: str = ""
    preset: str = ""


class SignalReader:
    def __init__(self, signal: Signal, presets: Mapping[str, Preset], limits: Limits) -> None:
        """Raises InputError, beginning with the key that is wrong."""
        self.pattern = signal.topic
        self._machine = str(signal.machine)
        self._path = signal.field.split(".") if signal.field else []
        self._limits = limits
        self._meanings = _meanings_of(signal, {**PRESETS, **presets})
        if not self.pattern or not all(map(LEVEL.fullmatch, self.pattern.split("/"))):
            raise InputError("topic: expected levels such as plant/+/state; `#` is not taken")
        if not all(self._path):
            raise InputError("field: expected names parted by points, as status.state")
        with values.place("machine"):
            values.identifier(self._machine, limits)
            wildcards = self.pattern.count(WILDCARD)
            if any(not 1 <= int(n) <= wildcards for n in PLACEHOLDER.findall(self._machine)):
                raise InputError(f"give an id, or {{N}} for the Nth +; the topic has {wildcards}")

    def check_apart_from(self, prefix: str) -> None:
        if any(reaches_under(self.pattern, f"{prefix}/{side}") for side in ("in", "out")):
            raise InputError(f"topic: would match the daemon's own topics under {prefix}")

    def machine(self, topic: str) -> str | None:
        """The machine that the topic speaks of, or None if it is not this signal's."""
        if (levels := wild_levels(self.pattern, topic)) is None:
            return None
        return PLACEHOLDER.sub(lambda found: levels[int(found[1]) - 1], self._machine).strip()

    def source(self, topic: str) -> tuple[str, str]:
        """What a value is remembered under. One topic may carry several fields."""
        return topic, ".".join(self._path)

    def meaning(self, payload: bytes) -> Meaning:
        """Raises InputError, with the cause, if the payload holds no known value."""
        value = self._field(payload) if self._path else _bare(payload)
        if (meaning := self._meanings.get(_plain(value))) is None:
            raise InputError(f"the value {values.shown(value)} is in none of up, down and ignore")
        return meaning

    def _field(self, payload: bytes) -> object:
        value = parse(payload, self._limits).document
        for name in self._path:
            members = _members(value)
            key = name if name in members else _in_any_case(name, members)
            if key is None:
                raise InputError(f"the payload has no field {'.'.join(self._path)}")
            value = members[key]
        return value


def _members(value: object) -> Mapping[str, object]:
    """An array's items go by their index."""
    if isinstance(value, list):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _in_any_case(name: str, members: Mapping[str, object]) -> str | None:
    return next((key for key in members if key.casefold() == name.casefold()), None)


def _bare(payload: bytes) -> str:
    """Plain text, or a JSON string."""
    if len(payload) <= LONGEST_BARE_BYTES:
        with suppress(UnicodeError):
            text = unpadded(payload, encoding_of(payload))
            if not text.startswith(("{", "[")):
                return text.strip('"')
    raise InputError("the payload is not a bare value; for JSON, name the `field`")


def _plain(value: object) -> str:
    """One spelling for EXECUTE and Execute, and for 6, "6" and 6.0."""
    text = values.shown(value) if isinstance(value, dict | list) else str(value)
    text = text.rstrip("\0").strip().casefold()
    return repr(float(text)) if values.DECIMAL.fullmatch(text) else text


def meanings(lists: Preset) -> dict[str, Meaning]:
    """Raises InputError if a value is in two lists."""
    found: dict[str, Meaning] = {}
    for meaning in MEANINGS:
        for value in getattr(lists, meaning):
            if (first := found.setdefault(_plain(value), meaning)) != meaning:
                raise InputError(f"{meaning}: {values.shown(value)} is also in `{first}`")
    return found


def _meanings_of(signal: Signal, presets: Mapping[str, Preset]) -> dict[str, Meaning]:
    if signal.preset and signal.preset not in presets:
        raise InputError(f"preset: expected one of {', '.join(presets)}")
    found = meanings(presets.get(signal.preset, Preset())) | meanings(signal)
    if not {"up", "down"} <= set(found.values()):
        raise InputError("preset: name one, or list values under both `up` and `down`")
    return found
