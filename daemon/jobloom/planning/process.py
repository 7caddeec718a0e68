"""Runs background solves in a worker process, and replaces one that dies or overruns."""

import asyncio
import pickle
import sys
from contextlib import suppress
from typing import Self

from jobloom.planning import worker
from jobloom.planning.executor import SolveError, SolveTask
from jobloom_engine import Objective, Result

# Time limits are soft, and the worker gives way to everything else on a busy computer.
OVERRUN_FACTOR, OVERRUN_GRACE = 3, 20.0
# A new worker may have to compile its kernels first.
COMPILE_GRACE = 600.0


class ProcessExecutor:
    def __init__(self, objective: Objective, grace: float = OVERRUN_GRACE) -> None:
        self._objective = objective
        self._grace = grace
        self._process: asyncio.subprocess.Process | None = None
        # Whether the problems that this worker has solved had steps, which have their own kernels.
        self._answered: set[bool] = set()

    async def __aenter__(self) -> Self:
        return self

    async def start(self) -> None:
        """Start the worker ahead of the first task, so that it is warm by then."""
        await self._running_worker()

    async def __aexit__(self, *_: object) -> None:
        await self._stop()

    async def solve(self, task: SolveTask) -> Result:
        process = await self._running_worker()
        grace = self._grace if task.problem.is_routed in self._answered else COMPILE_GRACE
        try:
            async with asyncio.timeout(OVERRUN_FACTOR * task.time_limit + grace):
                answer = await _ask(process, task)
        except (asyncio.IncompleteReadError, OSError) as error:
            await self._stop()
            cause = "overran its time" if isinstance(error, TimeoutError) else "died"
            raise SolveError(f"the worker {cause}, and will be replaced") from None
        self._answered.add(task.problem.is_routed)
        if isinstance(answer, SolveError):
            raise answer
        return answer

    async def _running_worker(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            self._answered.clear()
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", worker.__name__, self._objective.value),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the daemon, which then stops the worker
            )
        return self._process

    async def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def _ask(process: asyncio.subprocess.Process, task: SolveTask) -> Result | SolveError:
    assert process.stdin and process.stdout
    process.stdin.write(pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
    await process.stdin.drain()
    (length,) = worker.LENGTH.unpack(await process.stdout.readexactly(worker.LENGTH.size))
    answer: Result | SolveError = pickle.loads(await process.stdout.readexactly(length))
    return answer
