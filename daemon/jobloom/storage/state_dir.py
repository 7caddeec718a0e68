"""Locks on folders. The system lets go of one when its process ends, however it ends."""

import asyncio
import fcntl
import time
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from jobloom.errors import JobloomError

POLL_INTERVAL = 0.02


class LockedError(JobloomError):
    """Another process holds the folder."""


def lock(folder: Path) -> TextIO:
    """Create the folder, and hold it until the file that is returned is closed."""
    file = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if file is not None:
            file.close()
        if isinstance(error, BlockingIOError):
            raise LockedError(f"another daemon is using the state folder {folder}") from None
        raise JobloomError(f"cannot use the state folder {folder}: {error.strerror}") from None
    return file


async def wait_for_lock(folder: Path, patience: float) -> TextIO:
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(LockedError):
            return lock(folder)
        await asyncio.sleep(POLL_INTERVAL)
    return lock(folder)
