"""Finds a poison message: one that keeps breaking the planner, or the whole process.

Nothing is committed until it has been planned, so such a message comes again after each failure.
For a while after a start or a failure, an attempt is counted on disk for each message before it is
planned, and cleared with its commit. After failed attempts they go singly, to find the one.
"""

import math
import time
from collections.abc import Sequence

from jobloom.service.inbox import LARGEST_BATCH
from jobloom.service.replays import digest
from jobloom.transport.connection import Delivery

# A power cut or a kill also fails an attempt, so one is no evidence, even a lone one.
ALONE_FROM, POISON_FROM = 2, 4
# The batch that failed lies within this many messages of a start.
COUNTING_FOR = 2 * LARGEST_BATCH
# And it comes at once. Counting costs a second commit, so it ends after this many seconds.
COUNTING_SECONDS = 3.0


class PoisonDetector:
    def __init__(self, attempts: dict[str, int]) -> None:
        self.attempts = attempts
        self.start_counting()

    def start_counting(self) -> None:
        self._counting_for, self._counting_until = COUNTING_FOR, math.inf

    def safe_count(self, deliveries: Sequence[Delivery]) -> int:
        """How many of the first messages may be planned together."""
        for index, delivery in enumerate(deliveries if self.attempts else ()):
            if self.attempts.get(digest(delivery).hex(), 0) >= ALONE_FROM:
                return max(index, 1)
        return len(deliveries)

    def is_poison(self, delivery: Delivery) -> bool:
        return bool(self.attempts) and self.attempts.get(digest(delivery).hex(), 0) >= POISON_FROM

    def count_attempt(self, deliveries: Sequence[Delivery]) -> bool:
        """Count an attempt for each, if a start or a failure is recent. Say whether it is."""
        if time.monotonic() > self._counting_until and not self.attempts:
            self._counting_for = 0
        if self._counting_for <= 0 or not deliveries:
            return False
        self._counting_until = min(self._counting_until, time.monotonic() + COUNTING_SECONDS)
        keys = {digest(delivery).hex() for delivery in deliveries if delivery.payload}
        self.attempts = self.attempts | {key: self.attempts.get(key, 0) + 1 for key in keys}
        return True

    def clear(self, deliveries: Sequence[Delivery]) -> None:
        self._counting_for -= len(deliveries)
        if self.attempts:
            keys = {digest(delivery).hex() for delivery in deliveries}
            kept = self.attempts.items() if self._counting_for > 0 else ()
            self.attempts = {key: count for key, count in kept if key not in keys}
