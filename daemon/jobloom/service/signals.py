"""Takes machines down and up as the plant's own topics change."""

import logging

from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.metrics import Metrics
from jobloom.shop.shop import Shop
from jobloom.shop.state import Source
from jobloom.signals.fields import Absent
from jobloom.signals.filters import WILDCARD
from jobloom.signals.reader import Meaning, SignalReader

log = logging.getLogger(__name__)

# Each oddity is logged once. Past this many, they are only counted.
MOST_ODDITIES = 100


class Signals:
    def __init__(self, shop: Shop, config: Config, metrics: Metrics) -> None:
        self._shop = shop
        self._limits = config.limits
        self._metrics = metrics
        # By topic, with those that have a wildcard under the wildcard itself.
        self._readers: dict[str, list[SignalReader]] = {WILDCARD: []}
        for reader in config.signal_readers():
            key = WILDCARD if WILDCARD in reader.pattern else reader.pattern
            self._readers.setdefault(key, []).append(reader)
        self._found: set[SignalReader] = set()
        self._logged: set[str] = set()

    def apply(self, topic: str, payload: bytes, now: float) -> bool:
        """Return whether the topic is that of any signal."""
        readings: dict[str, dict[Source, bool]] = {}
        for reader in self._readers_of(topic):
            if (name := reader.machine(topic)) is not None:
                says_down = readings.setdefault(name, {})
                try:
                    if (meaning := self._meaning(reader, payload)) != "ignore":
                        says_down[reader.source(topic)] = meaning == "down"
                except InputError as error:
                    self._metrics.unknown_signals.inc()
                    self._log_once(f"ignoring a signal on {reader.pattern!r}: {error}")
        for name, says_down in readings.items():
            if says_down and self._has_room_for(name):
                self._note(name, says_down, now)
        return bool(readings)

    def _readers_of(self, topic: str) -> list[SignalReader]:
        """Those that may match, so that a message does not cost more with each further signal."""
        return self._readers.get(topic, []) + self._readers[WILDCARD]

    def _meaning(self, reader: SignalReader, payload: bytes) -> Meaning:
        """A field that was found before is no typo, so a payload without it is about another."""
        value = reader.value(payload)
        if not isinstance(value, Absent):
            self._found.add(reader)
        elif reader in self._found:
            return "ignore"
        return reader.meaning_of(value)

    def _note(self, name: str, says_down: dict[Source, bool], now: float) -> None:
        machine = self._shop.machines.get(name)
        before = machine.down_signals if machine else ()
        # A signal that has left the config must not hold its machine down for ever.
        states = {source: True for source in before if self._is_read(source, name)} | says_down
        after = tuple(source for source, is_down in states.items() if is_down)
        if after != before:
            self._metrics.events.inc()
            self._shop.set_down_signals(name, after, now)

    def _is_read(self, source: Source, name: str) -> bool:
        topic, _ = source
        readers = self._readers_of(topic)
        return any(r.machine(topic) == name and r.source(topic) == source for r in readers)

    def _has_room_for(self, name: str) -> bool:
        """A wildcard may match any number of devices, which must not crowd out real machines."""
        if name in self._shop.machines:
            return True
        self._log_once(f"there is a signal for {values.shown(name)}, which nothing has announced")
        is_id = 0 < len(name) <= self._limits.id_length
        return is_id and len(self._shop.machines) < self._limits.machines

    def _log_once(self, line: str) -> None:
        if len(self._logged) < MOST_ODDITIES and line not in self._logged:
            self._logged.add(line)
            log.warning("%s", line)
