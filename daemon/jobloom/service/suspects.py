"""Finds the message that keeps breaking the planner, or the whole process, so it can be set aside.

Nothing is committed until it has been planned, so such a message comes again after each failure.
For a while after a start or a failure, each message gets a strike on disk before it is planned, and
loses it with its commit. Messages with strikes go one at a time, which clears the innocent.
"""

import math
import time
from collections.abc import Sequence

from jobloom.service.inbox import LARGEST_BATCH
from jobloom.service.replays import digest
from jobloom.transport.connection import Delivery

# A power cut or a kill also leaves strikes, so one is no evidence, and neither is one alone.
ALONE_FROM, GUILTY_FROM = 2, 4
# The batch that failed lies within this many messages of a start.
WARY_FOR = 2 * LARGEST_BATCH
# And it comes at once. Strikes cost a second commit, so they end this many seconds after the first.
WARY_SECONDS = 3.0


class Suspects:
    def __init__(self, strikes: dict[str, int]) -> None:
        self.strikes = strikes
        self.be_wary()

    def be_wary(self) -> None:
        self._wary_for, self._wary_until = WARY_FOR, math.inf

    def safe_count(self, deliveries: Sequence[Delivery]) -> int:
        """How many of the first messages may be planned together."""
        for index, delivery in enumerate(deliveries if self.strikes else ()):
            if self.strikes.get(digest(delivery).hex(), 0) >= ALONE_FROM:
                return max(index, 1)
        return len(deliveries)

    def is_guilty(self, delivery: Delivery) -> bool:
        return bool(self.strikes) and self.strikes.get(digest(delivery).hex(), 0) >= GUILTY_FROM

    def accuse(self, deliveries: Sequence[Delivery]) -> bool:
        """Give each a strike if this is a time to be wary, and say whether it is."""
        if time.monotonic() > self._wary_until and not self.strikes:
            self._wary_for = 0
        if self._wary_for <= 0 or not deliveries:
            return False
        self._wary_until = min(self._wary_until, time.monotonic() + WARY_SECONDS)
        keys = {digest(delivery).hex() for delivery in deliveries if delivery.payload}
        self.strikes = self.strikes | {key: self.strikes.get(key, 0) + 1 for key in keys}
        return True

    def acquit(self, deliveries: Sequence[Delivery]) -> None:
        self._wary_for -= len(deliveries)
        if self.strikes:
            keys = {digest(delivery).hex() for delivery in deliveries}
            kept = self.strikes.items() if self._wary_for > 0 else ()
            self.strikes = {key: count for key, count in kept if key not in keys}
