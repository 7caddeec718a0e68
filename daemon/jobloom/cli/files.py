"""Reads the file that a command was given."""

import logging
from argparse import Namespace
from dataclasses import fields
from zoneinfo import ZoneInfo

from jobloom.config import Config
from jobloom.files.options import Options
from jobloom.files.read import read_file
from jobloom.files.shop_file import ShopFile

log = logging.getLogger(__name__)


def read_and_report(arguments: Namespace, config: Config) -> ShopFile:
    """Read the file, and say how it was understood."""
    flags = {field.name: getattr(arguments, field.name) for field in fields(Options)}
    flags["column"] = dict(arguments.column or ())
    flags["skip_row"] = frozenset(arguments.skip_row or ())
    file = read_file(arguments.file, ZoneInfo(config.timezone), Options(**flags))
    for note in file.notes:
        log.warning("%s: %s", arguments.file, note)
    return file
