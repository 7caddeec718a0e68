"""`jobloom run`: the daemon."""

import logging
import os
from argparse import Namespace

from msgspec.structs import replace

from jobloom.cli import logs
from jobloom.cli.common import explain_compiling, settings, warn_of_unknown_variables
from jobloom.credentials import PASSWORD_VARIABLE, TOKEN_VARIABLE
from jobloom.service.daemon import Daemon
from jobloom.tasks import run_until_signal
from jobloom.transport.access import Access

log = logging.getLogger(__name__)


def main(arguments: Namespace) -> None:
    config = settings(arguments)
    logs.set_up(config.log.format, config.log.level)
    warn_of_unknown_variables()
    # Read once, so that the embedded broker and its clients agree for the whole run.
    config = replace(config, mqtt=config.mqtt.with_password_read())
    for secret in (PASSWORD_VARIABLE, TOKEN_VARIABLE):
        os.environ.pop(secret, None)  # no child process needs it
    Access.of(config)  # a wrong certificate file stops us now, not after compiling
    daemon = Daemon(config)
    explain_compiling()
    run_until_signal(daemon.run())
    log.info("stopped")
