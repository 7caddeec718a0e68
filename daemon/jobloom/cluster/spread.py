"""An executor that runs each solve on a Dask cluster's workers, beside the local one."""

import asyncio
import logging
import pickle
import time
from dataclasses import replace
from typing import Self

from jobloom.cluster.judge import best_of, checked
from jobloom.cluster.lineup import lineup
from jobloom.cluster.link import RETRY_TIME, ClusterLink
from jobloom.planning.executor import Executor, RefusedError, SolveError, SolveTask
from jobloom_engine import CATALOG, Result, objection

log = logging.getLogger(__name__)

# Seconds past the time limit in which a worker's result may still come back.
GRACE = 0.5
# A lost scheduler fails every call a moment before the client knows why.
BLAME_DELAY = 0.1


class DaskExecutor:
    def __init__(
        self, scheduler: str, local: Executor, grace: float = GRACE, retry_time: float = RETRY_TIME
    ) -> None:
        self._link = ClusterLink(scheduler, retry_time)
        self._local = local
        self._grace = grace
        self._failing: set[str] = set()

    async def __aenter__(self) -> Self:
        self._link.dial()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._link.close()

    async def solve(self, task: SolveTask) -> Result:
        if objection(CATALOG[task.algorithm], task.problem):
            return await self._local.solve(task)  # which refuses, in its own words
        began = time.monotonic()
        results: list[Result] = []
        helping = asyncio.create_task(self._spread(task, began + task.time_limit, results))
        try:
            try:
                results.insert(0, await self._local.solve(task))
            except SolveError as error:
                if not isinstance(error, RefusedError):
                    await helping
                if not results:
                    raise
                log.error("the local solve failed, and the cluster's stands: %s", error)
            if not results[0].optimal:
                await helping
        finally:
            helping.cancel()
        return replace(best_of(task, results), seconds=time.monotonic() - began)

    async def _spread(self, task: SolveTask, deadline: float, results: list[Result]) -> None:
        """Add the workers' checked results as they come. Ends by the deadline and its grace."""
        workers = await self._link.workers(deadline + self._grace)
        if not workers:
            return
        self._failing &= workers.keys()
        packed = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)

        async def ask(worker: str, algorithm: str, seed: int) -> None:
            ahead = await self._link.clock_when_ready(
                worker, task.problem.objective.value, deadline
            )
            if ahead is None:
                return
            answer = await self._link.attempt(
                worker, packed, algorithm, seed, workers[worker], deadline + ahead
            )
            if answer is not None:
                results.append(checked(task.problem, algorithm, pickle.loads(answer)))
                self._failing.discard(worker)
                log.debug("%s on %s reached %d", algorithm, worker, results[-1].value)

        async def ask_in_time(worker: str, algorithm: str, seed: int) -> None:
            try:
                async with asyncio.timeout(deadline + self._grace - time.monotonic()):
                    await ask(worker, algorithm, seed)
            except Exception as error:
                await self._blame(worker, error)

        places = zip(sorted(workers), lineup(task), strict=False)
        await asyncio.gather(*(ask_in_time(worker, *entry) for worker, entry in places))

    async def _blame(self, worker: str, error: Exception) -> None:
        """Log once, until the worker has helped again."""
        if not isinstance(error, TimeoutError):
            await asyncio.sleep(BLAME_DELAY)
        if not self._link.connected:
            self._link.note_away("the connection was lost")
        elif worker not in self._failing:
            self._failing.add(worker)
            cause = (str(error).strip() or "it did not answer in time").splitlines()[-1]
            log.warning("solving without the worker at %s: %s", worker, cause)
