"""Brings a store of format 1 to the present format."""

import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from jobloom.storage import database

# Stands for all the inbound topics, of whose messages format 1 kept only some digests.
ANY_TOPIC = ""
# Beside a store of format 1, this file lists the signals' filters that it was fed through.
_FILTERS_FILE = "subscribed"


class Upgrade(NamedTuple):
    """What format 1 knew of past messages. Its records are read as they are."""

    digests: bytes
    topics: dict[str, bytes]

    @classmethod
    def read(cls, source: sqlite3.Connection, folder: Path) -> "Upgrade":
        rows = source.execute("SELECT digest FROM seen UNION ALL SELECT digests FROM history")
        topics = []
        with suppress(FileNotFoundError, UnicodeError):
            topics = [ANY_TOPIC, *(folder / _FILTERS_FILE).read_text("utf-8").split("\n")]
        return cls(b"".join(each for (each,) in rows), dict.fromkeys(topics, b""))

    def write(self, connection: sqlite3.Connection) -> None:
        """Call it inside a transaction."""
        for sql in ("DROP TABLE seen", *database.ADDED_IN_FORMAT_2):
            connection.execute(sql)
        connection.execute("INSERT INTO seen VALUES (?, 0, ?)", (ANY_TOPIC, self.digests))
        connection.executemany("INSERT INTO topics VALUES (?, ?)", self.topics.items())
        connection.execute(f"PRAGMA user_version = {database.FORMAT}")
