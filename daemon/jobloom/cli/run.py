"""`jobloom run`: the daemon."""

import logging
from argparse import Namespace

from jobloom.cli.common import explain_compiling, settings
from jobloom.service.daemon import Daemon
from jobloom.tasks import run_until_signal

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> None:
    daemon = Daemon(settings(arguments))
    explain_compiling()
    run_until_signal(daemon.run())
    log.info("stopped")
