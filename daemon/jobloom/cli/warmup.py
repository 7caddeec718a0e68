"""`jobloom warmup`: compiles the kernels, so that the first real start is quick."""

import time
from argparse import Namespace

import jobloom_engine as engine
from jobloom.cli.common import explain_compiling


def main(_: Namespace) -> None:
    began = time.monotonic()
    explain_compiling()
    engine.warmup()
    print(f"kernels ready in {time.monotonic() - began:.1f} s")
