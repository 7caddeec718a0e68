"""Keeps the shop and the plan in SQLite.

The store holds the present state and not the events that led to it. A commit writes the records
that changed, so the file is always a snapshot, and a restart has nothing to replay.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from jobloom.messages.codec import encode
from jobloom.shop.shop import Shop, Touched
from jobloom.shop.state import ClosedJob, LiveJob, Machine
from jobloom.storage import database
from jobloom.storage.records import Notes, decode, decode_early, encode_early

# Pruning takes a bounded bite out of each commit, and still keeps up with any rate of closing.
_PRUNED_AT_ONCE = 2000
# Distinct messages remembered for each topic, to know a retained one when it comes again.
_SEEN_A_TOPIC = 1000

Statements = list[tuple[str, Sequence[Sequence[Any]]]]


class Stored(NamedTuple):
    shop: Shop
    queues: dict[str, list[str]]  # each machine's planned jobs, in order
    notes: Notes | None
    history: bytes  # the digests of the last messages, in order


class Store:
    """Raises DiskError when the disk fails. Call it from one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / database.FILE_NAME
        self.closed = ClosedOnDisk(self)
        self._connection: sqlite3.Connection | None = None
        self._unpruned = 0

    def load(self) -> Stored:
        """Read everything but the closed ids. Nothing is written until all has been read."""
        self.close()
        self.closed.unsaved.clear()
        with database.explained(self.path):
            database.create_if_missing(self.path)
            with closing(database.open_to_check(self.path, at_rest=True)) as source:
                return self._read(source)

    def query(self, sql: str, *arguments: object) -> tuple[Any, ...] | None:
        with database.explained(self.path):
            row: tuple[Any, ...] | None = self._open().execute(sql, arguments).fetchone()
            return row

    def has_seen(self, topic: str, digest: bytes) -> bool:
        return bool(self.query("SELECT 1 FROM seen WHERE topic = ? AND digest = ?", topic, digest))

    def shop_changes(self, shop: Shop, touched: Touched) -> Statements:
        """What a commit must write for these changes. Empty if there is nothing."""
        jobs = {i: encode(shop.jobs[i]) if i in shop.jobs else None for i in touched.jobs}
        early = {i: encode_early(shop.early[i]) if i in shop.early else None for i in touched.early}
        machines = {
            i: encode(shop.machines[i]) if i in shop.machines else None for i in touched.machines
        }
        closed = [(i, job.outcome, job.kept) for i, job in self.closed.unsaved.items()]
        return [
            *records("jobs", jobs),
            *records("early", early),
            *records("machines", machines),
            *_unless_empty("INSERT OR REPLACE INTO closed VALUES (?, ?, ?)", closed),
        ]

    def seen_changes(self, messages: Sequence[tuple[str, bytes]], age: float) -> Statements:
        rows = [(topic, digest, age) for topic, digest in messages]
        statements = list(_unless_empty("INSERT OR REPLACE INTO seen VALUES (?, ?, ?)", rows))
        self._unpruned += len(rows)
        if self._unpruned >= _SEEN_A_TOPIC:
            self._unpruned = 0
            statements.append((_PRUNE_SEEN, [(_SEEN_A_TOPIC,)]))
        return statements

    def history_changes(self, digests: bytes, keep_bytes: int) -> Statements:
        end = "(SELECT coalesce(max(position), 0) FROM history)"
        add = f"INSERT INTO history VALUES ({end} + ?, ?)", [(len(digests), digests)]
        prune = f"DELETE FROM history WHERE position < {end} - ?", [(keep_bytes,)]
        return [add, prune] if digests else []

    def commit(self, statements: Statements, notes: Notes) -> None:
        """Write all or nothing. After a failure, the same call may be made again."""
        prune = [(self.closed.forgotten_before, _PRUNED_AT_ONCE + len(self.closed.unsaved))]
        statements = [(_PRUNE_CLOSED, prune), *statements, *records("notes", {"": encode(notes)})]
        try:
            with database.explained(self.path), self._open() as connection:
                for sql, rows in statements:
                    connection.executemany(sql, rows)
        except database.DiskError:
            self.close()  # after an I/O error, only a fresh connection is sure of the file's state
            raise
        self.closed.unsaved.clear()

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(sqlite3.Error):
                connection.close()

    def _open(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = database.open_to_write(self.path)
        return self._connection

    def _read(self, source: sqlite3.Connection) -> Stored:
        def rows(table: str) -> Iterable[tuple[str, bytes]]:
            return source.execute(f"SELECT id, CAST(record AS BLOB) FROM {table} ORDER BY rowid")

        shop = Shop(self.closed)
        shop.restore(
            machines=[decode(record, Machine) for _, record in rows("machines")],
            jobs=[decode(record, LiveJob) for _, record in rows("jobs")],
            early={job: decode_early(record) for job, record in rows("early")},
        )
        queues = {machine: decode(record, list[str]) for machine, record in rows("queues")}
        notes = [decode(record, Notes) for _, record in rows("notes")]
        pieces = source.execute("SELECT digests FROM history ORDER BY position")
        history = b"".join(digests for (digests,) in pieces)
        return Stored(shop, queues, notes[0] if notes else None, history)


class ClosedOnDisk:
    """Finished and cancelled ids. Only those since the last commit are held in memory."""

    def __init__(self, store: Store) -> None:
        self.unsaved: dict[str, ClosedJob] = {}
        self.forgotten_before = 0.0
        self._store = store

    def get(self, job_id: str, /) -> ClosedJob | None:
        if job_id in self.unsaved:
            return self.unsaved[job_id]
        sql = "SELECT outcome, kept FROM closed WHERE id = ? AND kept >= ?"
        row = self._store.query(sql, job_id, self.forgotten_before)
        return ClosedJob(*row) if row else None

    def __setitem__(self, job_id: str, closed: ClosedJob, /) -> None:
        self.unsaved[job_id] = closed

    def forget_before(self, age: float) -> None:
        self.forgotten_before = age


def records(table: str, changed: Mapping[str, bytes | None]) -> Statements:
    """Write records, and delete those that are None. An update keeps its place in the order."""
    upsert = (
        f"INSERT INTO {table} VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET record = excluded.record"
    )
    gone = [(key,) for key, record in changed.items() if record is None]
    return [
        *_unless_empty(f"DELETE FROM {table} WHERE id = ?", gone),
        *_unless_empty(upsert, [item for item in changed.items() if item[1] is not None]),
    ]


def _unless_empty(
    sql: str, rows: Sequence[Sequence[Any]]
) -> Iterator[tuple[str, Sequence[Sequence[Any]]]]:
    if rows:
        yield sql, rows


_PRUNE_CLOSED = "DELETE FROM closed WHERE id IN (SELECT id FROM closed WHERE kept < ? LIMIT ?)"
_PRUNE_SEEN = """
DELETE FROM seen WHERE (topic, digest) IN (
    SELECT topic, digest FROM (
        SELECT topic, digest, row_number() OVER (PARTITION BY topic ORDER BY kept DESC) AS rank
        FROM seen
    ) WHERE rank > ?
)"""
