"""Reads the file that a command was given."""

import logging
from pathlib import Path
from zoneinfo import ZoneInfo

from jobloom.config import Config
from jobloom.files.read import read_file
from jobloom.files.shop_file import ShopFile

log = logging.getLogger(__name__)


def read_and_report(path: Path, config: Config) -> ShopFile:
    """Read the file, and say what had to be assumed or ignored."""
    file = read_file(path, ZoneInfo(config.timezone))
    for note in file.notes:
        log.warning("%s: %s", path, note)
    return file
