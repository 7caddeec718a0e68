"""The state folder: a lock that keeps a second daemon out, and the plan's version counter."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jobloom.errors import JobloomError

# Versions are reserved in blocks, so that few plans wait for the disk. A restart skips the rest.
VERSION_BLOCK = 10_000


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and hold it. The system lets go when the process ends, however it ends."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise JobloomError(f"another daemon is using the state folder {folder}") from None
        except OSError as error:
            raise JobloomError(f"cannot use the state folder {folder}: {error.strerror}") from None
        yield


def versions(folder: Path) -> Iterator[int]:
    """Yield plan versions above all that were ever given out from this folder."""
    path = folder / "version"
    try:
        reserved = int(path.read_text()) if path.exists() else 0
    except ValueError:
        raise JobloomError(f"{path} is damaged: write a number above the last version") from None
    while True:
        first, reserved = reserved + 1, reserved + VERSION_BLOCK
        _write_durably(path, f"{reserved}\n")
        yield from range(first, reserved + 1)


def _write_durably(path: Path, text: str) -> None:
    draft = path.with_suffix(".new")
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
