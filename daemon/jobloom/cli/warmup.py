"""`jobloom warmup`: compiles the kernels, so that the first real start is quick."""

import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import jobloom_engine as engine
from jobloom.cli.common import explain_compiling
from jobloom_engine import Objective


def main(_: Namespace) -> None:
    began = time.monotonic()
    explain_compiling()
    # numba compiles on one core. The makespan has about half the kernels, and few of the others'.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        other_half = pool.submit(engine.warmup, Objective.MAKESPAN)
        for objective in set(Objective) - {Objective.MAKESPAN}:
            engine.warmup(objective)
        other_half.result()
    print(f"kernels ready in {time.monotonic() - began:.1f} s")
