"""What several commands share."""

import logging
import os
import sys
from argparse import Namespace

import jobloom_engine as engine
from jobloom import config
from jobloom.messages.codec import encode

log = logging.getLogger(__name__)


def settings(arguments: Namespace, **fixed: object) -> config.Config:
    path = config.find_file(arguments.config, os.environ)
    return config.load(path, os.environ, vars(arguments) | fixed)


def warn_of_unknown_variables() -> None:
    for name in config.unknown_variables(os.environ):
        log.warning("%s is not a setting, and is ignored", name)


def explain_compiling() -> None:
    engine.on_compile(
        lambda: log.info("compiling the solver's kernels; this takes a while, the first time only")
    )


def print_json(document: object) -> None:
    sys.stdout.buffer.write(encode(document) + b"\n")
