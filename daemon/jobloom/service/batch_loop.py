"""The one task that changes the shop and the plan: decode, apply, repair, acknowledge, publish."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from jobloom.config import Config
from jobloom.metrics import Metrics
from jobloom.planning import views
from jobloom.planning.planner import Planner
from jobloom.service.inbox import Batch, Inbox
from jobloom.service.intake import Intake
from jobloom.shop.shop import Shop
from jobloom.transport.publisher import Publisher

SECONDS_A_DAY = 86_400


@dataclass
class BatchLoop:
    config: Config
    shop: Shop
    planner: Planner
    publisher: Publisher
    metrics: Metrics
    on_repair: Callable[[], None]
    _retime_at: float = field(default=0.0, init=False)

    async def run(self, inbox: Inbox) -> None:
        intake = Intake(self.shop, self.config, self.metrics)
        while True:
            batch = await inbox.take(patience=self._retime_at - time.monotonic())
            now, before = time.time(), self.planner.plan
            self.shop.forget_before(now - self.config.remember_days * SECONDS_A_DAY)
            rejections = [
                r for d in batch.deliveries for r in intake.apply(d.topic, d.payload, now)
            ]
            is_news = self._replan(batch, now)
            if is_news:
                self.publisher.send_changes(views.changes(before, self.planner.plan))
            if self.planner.plan.version != before.version:
                self.publisher.offer(self.planner.plan)
            for rejection in rejections:
                self.publisher.send_rejection(rejection)
            for delivery in batch.deliveries:
                delivery.acknowledge()

    def _replan(self, batch: Batch, now: float) -> bool:
        """Bring the plan up to date. Return whether more has changed than its times."""
        began = time.monotonic()
        is_late = began >= self._retime_at
        repaired = self.planner.repair(self.shop.take_touched(), now)
        if repaired:
            self.metrics.repair_seconds.observe(time.monotonic() - began)
            self.on_repair()
        elif is_late or batch.solves:
            self.planner.retime(now)
        if repaired or is_late:
            self._retime_at = time.monotonic() + self.config.publish.retime_interval
        version = self.planner.plan.version
        for solved, adopted in batch.solves:
            adopted.set_result(self.planner.adopt(solved))
        return repaired or self.planner.plan.version != version
