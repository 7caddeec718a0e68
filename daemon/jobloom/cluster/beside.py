"""One solve with a cluster's help, for a command that has no event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from jobloom.cluster.extra import with_cluster
from jobloom.planning.executor import SolveTask
from jobloom_engine import Result


class _Underway:
    """The executor of a solve that another thread is already running."""

    def __init__(self) -> None:
        self.outcome: Future[Result] = Future()
        self.outcome.set_running_or_notify_cancel()

    async def solve(self, task: SolveTask) -> Result:
        return await asyncio.wrap_future(self.outcome)


def solve_beside(scheduler: str, task: SolveTask, solve_here: Callable[[], Result]) -> Result:
    """`solve_here` keeps the calling thread, where Ctrl-C can stop it."""
    helped, local = with_cluster(scheduler), _Underway()
    leaving: Future[None] = Future()
    leaving.set_running_or_notify_cancel()

    async def spread() -> Result:
        async with helped(local) as executor:
            solving = asyncio.create_task(executor.solve(task))
            asyncio.wrap_future(leaving).add_done_callback(lambda _: solving.cancel())
            return await solving

    with ThreadPoolExecutor(1) as thread:
        best = thread.submit(asyncio.run, spread())
        try:
            local.outcome.set_result(solve_here())
            return best.result()
        finally:
            leaving.set_result(None)
