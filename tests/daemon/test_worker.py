"""Background solves in a real worker process."""

import signal

import psutil
import pytest

from jobloom.planning.executor import RefusedError, SolveError, SolveTask
from jobloom.planning.process import ProcessExecutor
from jobloom_engine import Objective, Problem, repair


def task(algorithm="auto", release=None):
    problem = Problem([[3, 4], [3, 4], [3, 4]], objective=Objective.MAKESPAN, release=release)
    start = repair(problem, [0, 0, 0], [0, 1, 2], effort=0)
    return SolveTask(problem, algorithm, 0.1, 0, start.schedule, start.prices)


def worker():
    children = psutil.Process().children()
    (found,) = [child for child in children if "jobloom.planning.worker" in child.cmdline()]
    return found


async def test_a_worker_refuses_what_it_cannot_do_and_is_replaced_if_it_hangs_or_dies():
    async with ProcessExecutor(Objective.MAKESPAN, grace=1) as executor:
        with pytest.raises(RefusedError, match="release dates"):
            await executor.solve(task("truemper", release=[0, 0, 1]))

        for blow, cause in ((signal.SIGSTOP, "overran"), (signal.SIGKILL, "died")):
            worker().send_signal(blow)
            with pytest.raises(SolveError, match=cause):
                await executor.solve(task())
            assert (await executor.solve(task())).value == 6
        last = worker()
    assert not last.is_running()
