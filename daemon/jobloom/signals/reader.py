"""One entry of [[signals]]: which machine a topic speaks of, and what a payload says of it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Literal, TypeAlias

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.limits import Limits
from jobloom.messages.payload import parse
from jobloom.messages.text import encoding_of, unpadded
from jobloom.signals.fields import Absent, check_path, find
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
        self.field = signal.field
        self._limits = limits
        presets = {**PRESETS, **presets}
        self._meanings = _meanings_of(signal, presets)
        self._names = _names(presets.get(signal.preset, Preset())) | _names(signal)
        if not self.pattern or not all(map(LEVEL.fullmatch, self.pattern.split("/"))):
            raise InputError("topic: expected levels such as plant/+/state; `#` is not taken")
        with values.place("field"):
            check_path(self.field)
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
        return topic, self.field

    def meaning(self, payload: bytes) -> Meaning:
        """Raises InputError, with the cause, if the payload holds no known value."""
        return self.meaning_of(self.value(payload))

    def value(self, payload: bytes) -> object:
        """What the payload holds for this signal, or an `Absent`."""
        if not self.field:
            return _bare(payload)
        return find(parse(payload, self._limits).document, self.field)

    def meaning_of(self, value: object) -> Meaning:
        if isinstance(value, Absent):
            if value.other_tags is None:
                raise InputError(f"the payload has no field {self.field}")
            return "ignore"
        if (meaning := self._meanings.get(_plain(value))) is None:
            raise InputError(f"the value {values.shown(value)} is in none of up, down and ignore")
        return meaning

    def name_of(self, value: object) -> str | None:
        """The state that a number stands for, if the lists say."""
        return self._names.get(_plain(value))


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


def _names(lists: Preset) -> dict[str, str]:
    """A number is named by the word before it, except in a list with numbers side by side."""
    names: dict[str, str] = {}
    for meaning in MEANINGS:
        pairs = [(a, b) for a, b in pairwise(getattr(lists, meaning)) if type(b) in (int, float)]
        if all(isinstance(word, str) for word, _ in pairs):
            names |= {_plain(number): word for word, number in pairs}
    return names


def _meanings_of(signal: Signal, presets: Mapping[str, Preset]) -> dict[str, Meaning]:
    if signal.preset and signal.preset not in presets:
        raise InputError(f"preset: expected one of {', '.join(presets)}")
    found = meanings(presets.get(signal.preset, Preset())) | meanings(signal)
    if not {"up", "down"} <= set(found.values()):
        raise InputError("preset: name one, or list values under both `up` and `down`")
    return found
