"""The store's format, its pruning, and what it refuses."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from jobloom.errors import JobloomError
from jobloom.messages.inbound import Finished, Job, MachineUpdate, Paused, Progress, Started, Step
from jobloom.messages.outbound import Receipt, Refusal
from jobloom.service.replays import repeats
from jobloom.storage.database import DiskError
from jobloom.storage.records import Notes
from jobloom.storage.store import Store, records
from tests.support.live import PREFIX, eventually
from tests.support.model import configure_signals, stored
from tests.support.offline import T0, Cell
from tests.support.plans import slots
from tests.support.streams import shown

FIXTURES = Path(__file__).parents[1] / "fixtures"
YEAR = 365 * 86400


@pytest.fixture
def store(tmp_path):
    shutil.copy(FIXTURES / "store-format-1.db", tmp_path / "shop.db")
    with closing(Store(tmp_path)) as store:
        yield store


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("upgraded", [False, True])
def test_format_1_opens_whole(store, upgraded):
    """No fixture may be regenerated: they stand for the stores that plants already have."""
    if upgraded:
        store.commit([], store.load().notes)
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
    assert format_of(store.path) == 1 + upgraded


def test_an_upgrade_that_fails_leaves_format_1_and_can_be_tried_again(store):
    _, _, notes, history = store.load()
    with closing(sqlite3.connect(store.path)) as database:
        before = list(database.iterdump())
        with pytest.raises(DiskError):
            store.commit([("INSERT INTO jobs VALUES (?, NULL)", [("J",)])], notes)
        assert (list(database.iterdump()), format_of(store.path)) == (before, 1)
        seen = database.execute("SELECT topic, digest FROM seen LIMIT 1").fetchone()
    store.commit([], notes)
    assert store.has_seen(*seen)
    assert store.has_seen("any", history[-12:])


def test_a_state_folder_of_format_1_opens_whole(tmp_path, start_daemon, connect):
    """Its daemon was killed with one event in the embedded broker, and old retained messages."""
    shutil.unpack_archive(FIXTURES / "state-format-1.tar.gz", tmp_path, filter="data")
    configure_signals(tmp_path)
    daemon = start_daemon().ready()
    connect(daemon.port).send("job", [{"id": job, "duration": 5} for job in ("early", "new")])
    eventually(lambda: "new" in shown(daemon))
    daemon.stop()
    state = stored(tmp_path)
    assert [(job.id, job.duration, machine) for job, machine, _ in state["jobs"]] == [
        ("J", 900, "M"),
        ("queued", 5, None),
        ("new", 5, None),
    ]
    assert [machine[:2] for machine in state["machines"]] == [("M", "up"), ("N", "down")]
    assert state["closed"] == {"done": "finished", "early": "finished"}


def test_format_2_opens_whole(store):
    shutil.copy(FIXTURES / "store-format-2.db", store.path)
    shop, queues, _, _ = store.load()
    live = shop.jobs["paused"]
    assert (live.run, live.left, queues) == (None, 0.25, {"M": ["paused"]})
    assert [entry.fact.kind for entry in live.history] == ["started", "paused"]
    assert [early.report for early in shop.early["unseen"]] == [Paused("unseen")]
    assert shop.machines["N"].down_signals == (("plant/N", ""),)
    assert list(store.topics) == ["plant/N"]
    (digest,) = store.query("SELECT digest FROM receipts")
    assert [(each.receipt, each.stored) for each in store.receipts_of(digest)] == [("t", 1)]
    assert store.has_seen(f"{PREFIX}/in/job", digest)


def test_format_2_with_steps_opens_whole(store):
    shutil.copy(FIXTURES / "store-format-2-steps.db", store.path)
    shop, queues, _, _ = store.load()
    steps = {live.step: live for live in shop.jobs.values() if live.job.id == "W"}
    assert (steps["10"].finish.skipped, steps["20"].run.machine) == (True, "mill")
    assert queues["bench"] == [steps["30"].key]
    assert shop.orders["W"].job.steps[0].durations.entries() == {"saws": 100, "old": None}
    assert shop.orders["X"].closed == {"P": shop.orders.waits["P"].finish, "off": None}
    assert shop.orders.waits["P"].finish.wait == 3600
    assert shop.machines["saw"].groups == ("saws",)
    assert [held[0].report.step for held in shop.early.values()] == ["10"]


def test_a_store_from_before_steps_takes_them(store):
    shop, _, notes, _ = store.load()
    shop.apply(job := Job("W", steps=(Step("1", duration=5.0),), after=("done",)), 2e9)
    store.commit(store.shop_changes(shop, shop.take_touched()), notes)
    order = store.load().shop.orders["W"]
    assert (order.job, list(order.closed)) == (job, ["done"])


def test_an_upsert_names_its_target_as_sqlite_needs_before_3_35():
    ((sql, _),) = records("jobs", {"J": b"{}"})
    assert "ON CONFLICT (id)" in sql


def test_too_old_an_sqlite_is_named_and_no_store_is_blamed(store, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(JobloomError, match=r"needs 3\.24\.0 or newer"):
        store.load()


def test_digests_and_receipts_take_bounded_room(store):
    notes, sizes = store.load().notes, []
    for number in range(150):
        digests = [f"{number:06}{each:06}".encode() for each in range(500)]
        receipt = Receipt("t", 0, 0, 1, [Refusal("x" * 20_000)])
        changes = store.seen_changes({"topic": digests})
        store.commit(changes + store.receipt_changes({digests[0]: [receipt]}), notes)
        sizes += store.query("PRAGMA page_count")
    assert sizes[-1] <= 1.05 * sizes[75]
    assert store.receipts_of(digests[0]) == [receipt]
    assert store.has_seen("topic", b"000110000000")
    assert (store.has_forgotten("topic"), store.has_forgotten("other")) == (True, False)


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
