"""The one task that changes the shop and the plan: apply, repair, commit, publish, acknowledge."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from jobloom.config import Config
from jobloom.messages.inbound import Event, MachineUpdate, Progress, Started
from jobloom.messages.outbound import Rejected
from jobloom.messages.topics import Topics
from jobloom.metrics import Metrics
from jobloom.planning import views
from jobloom.planning.planner import Planner
from jobloom.service.inbox import Inbox, Proposal
from jobloom.service.intake import Intake
from jobloom.service.ledger import Ledger, Receipts
from jobloom.service.recovery import set_aside, take_up
from jobloom.service.replays import digest, is_in_stream
from jobloom.service.suspects import Suspects
from jobloom.shop.shop import Shop, Touched
from jobloom.storage.database import DiskError
from jobloom.transport.connection import Delivery
from jobloom.transport.publisher import Publisher

log = logging.getLogger(__name__)

SECONDS_A_DAY = 86_400
# After a failure that no message caused, so that a lasting one does not spin.
PAUSE_AFTER_FAILURE = 1.0
# An old one of these, applied again, could undo what has happened since. The others cannot.
REVERSIBLE: tuple[type[Event], ...] = (MachineUpdate, Started, Progress)


@dataclass
class _Outcome:
    """What a batch has to store and to tell."""

    rejections: list[Rejected] = field(default_factory=list)
    receipts: Receipts = field(default_factory=Receipts)
    touched: Touched = field(default_factory=Touched)
    is_news: bool = False


@dataclass
class BatchLoop:
    config: Config
    shop: Shop
    planner: Planner
    ledger: Ledger
    publisher: Publisher
    metrics: Metrics
    on_repair: Callable[[], None]

    def __post_init__(self) -> None:
        self._intake = Intake(self.shop, self.config, self.metrics)
        self._suspects = Suspects(self.ledger.notes.strikes)
        self._reversible = {Topics(self.config.prefix).inbound(kind) for kind in REVERSIBLE}
        self._retime_at = 0.0
        self._last_failure = "the daemon stopped"

    async def run(self, inbox: Inbox) -> None:
        while True:
            waiting = await inbox.waiting(self._retime_at - time.monotonic(), self.ledger.history)
            batch = waiting[: self._suspects.safe_count(waiting)]
            if await self._process(batch, inbox.take_proposals()):
                inbox.acknowledge(len(batch))

    async def _process(self, batch: list[Delivery], proposals: list[Proposal]) -> bool:
        """Return whether the batch was stored. If not, it has left no trace in the shop."""
        guilty = len(batch) == 1 and self._suspects.is_guilty(batch[0])
        if not guilty and self._suspects.accuse(batch):
            await self.ledger.note_strikes(self._suspects.strikes)
        before = self.planner.plan
        try:
            outcome = self._plan([] if guilty else batch, proposals)
            changes = views.changes(before, self.planner.plan) if outcome.is_news else None
        except Exception as error:
            await self._roll_back(error, batch, proposals)
            return False
        if guilty:
            self.metrics.rejected.inc()
            folder = self.ledger.store.path.parent
            outcome.rejections.append(set_aside(batch[0], folder, self._last_failure))
        outcome.receipts.stream = [digest(each) for each in batch if is_in_stream(each)]
        self._suspects.acquit(batch)
        strikes = self._suspects.strikes
        await self.ledger.save(self.shop, outcome.touched, self.planner, outcome.receipts, strikes)
        if changes is not None:
            self.publisher.send_changes(changes)
        if self.planner.plan.version != self.publisher.plan.version:
            self.publisher.offer(self.planner.plan)
        for rejection in outcome.rejections:
            self.publisher.send_rejection(rejection)
        return True

    def _plan(self, batch: list[Delivery], proposals: list[Proposal]) -> _Outcome:
        now, age, outcome = time.time(), self.ledger.age, _Outcome()
        self.shop.age_offset = age - now
        self.shop.forget_before(age - self.config.remember_days * SECONDS_A_DAY)
        for delivery in batch:
            if delivery.topic in self._reversible:
                key = delivery.topic, digest(delivery)
                outcome.receipts.seen.append(key)
                if delivery.retained and self.ledger.store.has_seen(*key):
                    continue
            outcome.rejections += self._intake.apply(delivery.topic, delivery.payload, now)
        outcome.rejections += self._intake.flush(now)
        outcome.touched = self.shop.take_touched()
        outcome.is_news = self._replan(outcome.touched, proposals, now)
        return outcome

    def _replan(self, touched: Touched, proposals: list[Proposal], now: float) -> bool:
        """Bring the plan up to date. Return whether more has changed than its times."""
        began = time.monotonic()
        is_late = began >= self._retime_at
        repaired = self.planner.repair(touched, now)
        if repaired:
            self.metrics.repair_seconds.observe(time.monotonic() - began)
            self.on_repair()
        elif is_late or proposals:
            self.planner.retime(now)
        if repaired or is_late:
            self._retime_at = time.monotonic() + self.config.publish.retime_interval
        version = self.planner.plan.version
        for solved, adopted in proposals:
            adopted.set_result(self.planner.adopt(solved))
        return repaired or self.planner.plan.version != version

    async def _roll_back(
        self, error: Exception, batch: list[Delivery], proposals: list[Proposal]
    ) -> None:
        """Go back to the last commit. The batch is still in the inbox."""
        for _, adopted in proposals:
            if not adopted.done():
                adopted.set_result(False)
        if isinstance(error, DiskError):
            self.ledger.report(error)
            self._suspects.acquit(batch)
        else:
            log.exception("planning failed; going back to the last stored state")
            self.metrics.restarts.labels("planner").inc()
            self._last_failure = f"{type(error).__name__}: {error}"
            self._suspects.be_wary()
        if not batch or isinstance(error, DiskError):
            await asyncio.sleep(PAUSE_AFTER_FAILURE)
        stored = await self.ledger.load()
        self.shop.restore(
            stored.shop.machines.values(), stored.shop.jobs.values(), stored.shop.early
        )
        take_up(self.planner, stored, time.time())
