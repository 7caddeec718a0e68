"""A broker's packet limit, be it announced, enforced by hanging up, or kept in silence."""

import json
from datetime import UTC, datetime

import pytest

from jobloom.messages import outbound as out
from jobloom.messages.codec import encode
from jobloom.messages.oversize import fitted, plan_parts
from jobloom.messages.topics import Topics
from jobloom.transport.probes import Probes
from tests.support.live import HOST, PREFIX, Mosquitto, eventually, jobloom
from tests.support.secure import LOGIN, connected, guarded_mosquitto

LIMIT = 128 * 1024
WAYS = [
    (key, version)
    for key in ("max_packet_size", "message_size_limit")
    for version in ("5", "3.1.1")
]
MACHINES = [{"id": f"M{number}"} for number in range(4)]
JOBS = [{"id": f"order-{number:040}", "duration": 1 + number % 7} for number in range(2500)]
NOW = datetime(2026, 3, 2, tzinfo=UTC)


def limited(folder, cleanup, key, limit):
    broker = Mosquitto(folder, lines=[f"{key} {limit}"])
    broker.start()
    cleanup(broker.stop)
    return broker


def command(daemon, *arguments, **variables):
    where = ("--broker", daemon.url, "--prefix", PREFIX)
    done = jobloom(*arguments, *where, folder=daemon.folder, **variables)
    assert done.returncode == 0, done.stderr
    return done.stdout


def planned(daemon, **variables):
    plan = json.loads(command(daemon, "status", "--json", **variables))
    return {slot["job"] for slots in plan["machines"].values() for slot in slots}


def listed(display, key):
    return sum(len(changes[key]) for changes in display.seen["changes"])


def retained(connect, port):
    """The topics that the broker hands to a new subscriber."""
    peer = connect(port)
    peer.publish(f"{PREFIX}/out/end", {})
    eventually(lambda: peer.seen["end"])
    return set(peer.seen)


@pytest.mark.parametrize(("key", "version"), WAYS)
def test_a_large_shop_is_submitted_and_shown_whole(
    tmp_path, cleanup, start_daemon, connect, key, version
):
    broker, speaks = limited(tmp_path, cleanup, key, LIMIT), {"JOBLOOM_MQTT_VERSION": version}
    daemon, display = start_daemon(broker.port, **speaks).ready(), connect(broker.port)
    display.latest("schedule")
    (tmp_path / "shop.json").write_text(json.dumps({"machines": MACHINES, "jobs": JOBS}))
    assert "4 machines and 2500 jobs" in command(daemon, "submit", "shop.json", **speaks)
    assert planned(daemon, **speaks) == {job["id"] for job in JOBS}
    display.latest("schedule", lambda plan: plan is None)
    assert "schedule" not in retained(connect, broker.port)

    # One small message strands every job, and the next gives each a machine again.
    display.send("machine", [machine | {"state": "down"} for machine in MACHINES])
    eventually(lambda: listed(display, "removed") == len(JOBS))
    display.seen["changes"].clear()
    display.send("machine", [machine | {"state": "up"} for machine in MACHINES])
    eventually(lambda: listed(display, "assigned") >= len(JOBS))
    assert any(changes.get("more") for changes in display.seen["changes"])

    assert [status["online"] for status in display.seen["status"]] == [True]
    assert "trying again" not in daemon.log
    assert daemon.log.count("too large for the broker") == 1
    assert daemon.metric("jobloom_oversize_total") >= 2


def test_parts_from_before_a_restart_are_cleared_once_the_plan_fits(
    tmp_path, cleanup, start_daemon, connect
):
    broker = limited(tmp_path, cleanup, "max_packet_size", 8000)
    daemon = start_daemon(broker.port, JOBLOOM_MQTT_MAX_PACKET_SIZE="8000").ready()
    shop, jobs = connect(broker.port), JOBS[:100]
    shop.send("machine", MACHINES)
    for job in jobs:
        shop.send("job", job)
    shop.latest("part/2")
    daemon.kill()
    shop.send("job/cancelled", [{"id": job["id"]} for job in jobs[1:]])
    daemon.start().ready()
    eventually(lambda: planned(daemon) == {jobs[0]["id"]})
    eventually(lambda: not any(name.startswith("part") for name in retained(connect, broker.port)))
    assert not any(name.startswith("probe") for name in shop.seen)  # the limit was stated


@pytest.mark.parametrize(("key", "version"), WAYS)
async def test_probes_find_the_limit_closely(tmp_path, cleanup, key, version):
    broker = {"JOBLOOM_BROKER": f"{HOST}:{limited(tmp_path, cleanup, key, 50_000).port}"}
    probes = Probes(Topics(PREFIX), float("inf"), is_embedded=False)
    async with connected(broker, version=version) as connection:
        probes.forget(connection.packet_limit)
        sizes = (1_000_000, 49_900, 50_100, 30_000)
        verdicts = [await probes.fits(connection, "t", b"x" * size) for size in sizes]
        assert verdicts == [False, True, False, True]
        assert not await probes.splits_at_dots(connection)


async def test_a_login_that_may_not_probe_sends_as_if_there_were_no_limit(
    tmp_path, cleanup, caplog
):
    port = guarded_mosquitto(tmp_path, cleanup, acl="topic readwrite t")
    probes = Probes(Topics(PREFIX), float("inf"), is_embedded=False)
    async with connected(LOGIN | {"JOBLOOM_BROKER": f"{HOST}:{port}"}) as connection:
        assert await probes.fits(connection, "t", b"x" * 10_000)
        assert await probes.fits(connection, "t", b"x" * 1_000_000)
    (warning,) = caplog.messages
    assert "mqtt.max_packet_size" in warning


def test_a_login_with_only_one_connection_stops_probing(tmp_path, cleanup, start_daemon):
    port = guarded_mosquitto(tmp_path, cleanup, "use_username_as_clientid true")
    machines = "".join(f"[[machines]]\nid = 'M.{number}'\n" for number in range(600))
    (tmp_path / "config.toml").write_text(machines)
    daemon = start_daemon(port, **LOGIN).ready()
    assert "each try has cost the daemon its connection" in daemon.log
    assert "lost the session" not in daemon.log


@pytest.mark.parametrize("room", [200, 1000])
def test_parts_fit_and_join_to_the_document(room):
    document = encode({"ids": ['Fräse "5" \\ 🔧' * count for count in range(40)]})
    parts = plan_parts(document, 7, room)
    assert max(map(len, parts)) <= room
    read = [json.loads(part) for part in parts]
    assert [(p["version"], p["part"], p["parts"]) for p in read] == [
        (7, number + 1, len(parts)) for number in range(len(parts))
    ]
    assert "".join(part["text"] for part in read).encode() == document


def test_changes_are_split_and_lose_nothing():
    ids = [f"J{number}" for number in range(99)]
    changes = out.Changes(3, [out.Assignment(id_, "M", None) for id_ in ids], ids[:7], 9, 8)
    pieces = [json.loads(payload) for payload in fitted(changes, 300)]
    assert [each["job"] for piece in pieces for each in piece["assigned"]] == ids
    assert [id_ for piece in pieces for id_ in piece["removed"]] == ids[:7]
    assert [piece.get("more") for piece in pieces] == [True] * (len(pieces) - 1) + [None]


MANY = [f"J{number}" for number in range(500)]
ENTRY = out.QueueEntry("J", NOW, NOW, "planned", meta="x" * 2000)


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        (out.MachineQueue(1, "M", [ENTRY] * 5), {"machine": "M", "shortened": True}),
        (
            out.Quote("q", 1, "M", delayed_jobs=500, newly_late=MANY),
            {"delayed_jobs": 500, "shortened": True},
        ),
        (
            out.Explanation(
                "J", 1, NOW, "makespan", "planned", ["why"], options=[*map(out.Option, MANY)]
            ),
            {"reasons": ["why"], "shortened": True},
        ),
        (out.Receipt("r", 1, 2, 500, [out.Refusal("bad", id_) for id_ in MANY]), {"rejected": 500}),
        (out.Rejected("t", "many", "", None, 500, {"t": MANY}), {"suppressed": 500}),
    ],
)
def test_other_messages_are_shortened_and_say_so(message, kept):
    (payload,) = fitted(message, 1000)
    assert len(payload) <= 1000 < len(encode(message))
    assert kept.items() <= json.loads(payload).items()
    assert json.loads(payload).get("queue") != []


def test_removed_steps_are_spread_over_several_changes():
    steps = [out.Operation("W", step) for step in MANY]
    changes = out.Changes(3, [out.Assignment("J", "M", None)], ["K"], 9, 8, removed_steps=steps)
    parts = [json.loads(payload) for payload in fitted(changes, 400)]
    assert [each["step"] for part in parts for each in part.get("removed_steps", [])] == list(MANY)
    assert [part.get("more", False) for part in parts] == [True] * (len(parts) - 1) + [False]
    assert [job for part in parts for job in part["removed"]] == ["K"]
