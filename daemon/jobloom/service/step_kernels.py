"""Loads the kernels for steps once a shop needs them, so that no other shop waits for them."""

import gc
import logging
from collections.abc import Iterable
from itertools import chain

import jobloom_engine as engine
from jobloom.messages.inbound import Job
from jobloom.shop.shop import Shop
from jobloom.tasks import in_daemon_thread
from jobloom_engine import Objective

log = logging.getLogger(__name__)


class StepKernels:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._is_loaded = False

    async def load_for(self, shop: Shop, keys: Iterable[str], quoted: Iterable[Job] = ()) -> None:
        """Ahead of planning these jobs. Compiling takes long, so it keeps off the event loop."""
        jobs = chain((shop.jobs[key].job for key in keys if key in shop.jobs), quoted)
        if self._is_loaded or not (shop.orders or any(j.steps or j.after or j.wait for j in jobs)):
            return
        self._is_loaded = True
        log.info("loading the kernels for steps; if they are not compiled yet, events will wait")
        try:
            await in_daemon_thread(
                lambda: engine.warmup(self._objective, repair_only=True, steps=True)
            )
        except Exception:  # a repair that fails likewise has its fallback
            log.exception("the kernels for steps failed their trial")
        gc.freeze()
