"""`jobloom backup`: a consistent copy of the store."""

from argparse import Namespace
from pathlib import Path

from jobloom.cli.common import settings
from jobloom.errors import InputError
from jobloom.storage import database


def main(arguments: Namespace) -> None:
    source = Path(settings(arguments).state_dir).expanduser() / database.FILE_NAME
    if not source.is_file():
        raise InputError(f"there is no store at {source}; see --state-dir")
    if arguments.file.resolve().parent == source.resolve().parent:
        raise InputError("a backup belongs outside the state folder")
    database.back_up(source, arguments.file)
    print(f"copied {source} to {arguments.file}")
