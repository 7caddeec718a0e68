"""The store's format, its pruning, and what it refuses."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from jobloom.errors import JobloomError
from jobloom.messages.inbound import Finished, Job, MachineUpdate, Progress, Started
from jobloom.service.replays import repeats
from jobloom.storage.records import Notes
from jobloom.storage.store import Store
from tests.support.offline import T0, Cell
from tests.support.plans import slots

FIXTURES = Path(__file__).parents[1] / "fixtures"
YEAR = 365 * 86400


@pytest.fixture
def store(tmp_path):
    shutil.copy(FIXTURES / "store-format-1.db", tmp_path / "shop.db")
    with closing(Store(tmp_path)) as store:
        yield store


def test_format_1_opens_whole(store):
    """The fixture must never be regenerated: it stands for the stores that plants already have."""
    shop, queues, notes, history = store.load()
    states = [(m.id, m.state, m.speed) for m in shop.machines.values()]
    assert states == [("Fräse 1", "up", 2.0), ("M2", "down", 1.0), ("M3", "removed", 1.0)]
    assert shop.machines["M2"].until == 4_000_000_000
    assert list(shop.jobs) == ["running", "0042", "later"]
    assert shop.running == {"Fräse 1": "running"}
    assert shop.jobs["running"].estimate.report == Progress("running", 90.0)
    job = shop.jobs["0042"].job
    assert job.durations.as_dict() == {"Fräse 1": 30.5, "M2": 45}
    assert (job.weight, job.due, job.family, job.meta) == (2.5, 3e9, "A", {"order": [1, None]})
    assert shop.jobs["later"].job == Job("later", None, 60.0, ("Fräse 1",), release=3e9)
    assert [early.report for early in shop.early["unseen"]] == [Started("unseen", "M2")]
    assert (shop.closed.get("done").outcome, shop.closed.get("off").outcome) == (
        "finished",
        "cancelled",
    )
    assert queues == {"Fräse 1": ["0042", "later"]}
    assert notes.version_ceiling > 0
    assert history


def rewrite(path, sql):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(sql)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: rewrite(path, "PRAGMA user_version = 99"), "has format 99"),
        (lambda path: rewrite(path, "PRAGMA application_id = 7"), "not a jobloom store"),
        (lambda path: rewrite(path, "UPDATE jobs SET record = '{'"), "a record cannot be read"),
        (lambda path: rewrite(path, "DROP TABLE early"), "damaged"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 99), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:20000]), "damaged"),
        (lambda path: overwrite(path, 4096 * 12, b"\xff" * 4096), "damaged"),
        (lambda path: path.rename(f"{path}-wal"), "it is missing"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_untouched(store, harm, message):
    harm(store.path)
    before = {file: file.read_bytes() for file in store.path.parent.iterdir()}
    with pytest.raises(JobloomError, match=message):
        store.load()
    assert {file: file.read_bytes() for file in store.path.parent.iterdir()} == before


def test_disk_use_follows_the_remembered_ids_and_not_the_uptime(tmp_path):
    with closing(Store(tmp_path)) as store:
        shop, sizes = store.load().shop, []
        for day in range(60):
            now = T0 + day * 86400
            shop.forget_before(now - 10 * 86400)
            for name in (f"{day:02}-{number}" for number in range(300)):
                shop.apply(Job(name, duration=5.0), now)
                shop.apply(Finished(name), now)
            shop.apply(MachineUpdate(f"hired-{day}", "removed"), now)
            shop.apply(Finished(f"never-sent-{day}"), now)
            store.commit(store.shop_changes(shop, shop.take_touched()), Notes(now))
            sizes += store.query("PRAGMA page_count")
        assert sizes[-1] <= 1.2 * sizes[20]
        assert (shop.closed.get("48-0"), shop.closed.get("49-0").outcome) == (None, "finished")
        reloaded = store.load().shop
        assert (len(reloaded.machines), len(reloaded.early)) == (11, 11)


def test_a_clock_that_steps_a_year_ahead_and_back_corrupts_nothing():
    cell = Cell("M1", "M2")
    cell.send("job", [{"id": name, "duration": 100} for name in "ABC"])
    cell.send("job/finished", {"id": "C"})
    cell.shop.age_offset = -YEAR  # as the daemon sets it, from its monotonic clock
    cell.wait(YEAR)
    cell.shop.forget_before(cell.now + cell.shop.age_offset - 30 * 86400)
    cell.send("job/started", {"id": "A", "machine": "M1", "at": cell.now})
    cell.shop.age_offset = 0
    cell.wait(-YEAR)
    assert (slots(cell.plan)["A"]["start"], slots(cell.plan)["A"]["end"]) == (0, 100)
    cell.send("job/finished", {"id": "A", "at": cell.now})
    cell.send("job/started", {"id": "B", "machine": "M1", "at": cell.now})
    assert {job: slot["state"] for job, slot in slots(cell.plan).items()} == {"B": "running"}
    assert "already finished" in cell.send("job", {"id": "C", "duration": 1})[0]


@pytest.mark.parametrize(
    ("history", "stream", "verdict"),
    [
        ("abc", "bcd", (2, False)),
        ("abc", "d", (0, False)),
        ("abc", "b", (0, True)),  # the c may be on its way
        ("abc", "bd", (0, False)),  # so this b is news that happens to read the same
        ("abab", "ab", (2, True)),
        ("abab", "abab", (4, False)),
    ],
)
def test_repeats_are_a_run_that_ends_the_history(history, stream, verdict):
    def digests(letters):
        return [letter.encode().ljust(12, b".") for letter in letters]

    assert repeats(b"".join(digests(history)), digests(stream)) == verdict
