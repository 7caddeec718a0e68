"""The embedded broker keeps little for other clients, and never drops an event for it."""

import asyncio
import json
from math import inf

import pytest

from jobloom.transport import embedded_cleanup
from jobloom.transport.embedded_sessions import RELEASES, UNRELEASED, stored_sessions
from jobloom.transport.jetstream import MESSAGES
from tests.support.embedded import (
    CHANGES,
    JOB,
    MB,
    PLAN,
    Subscriber,
    kill_server,
    numbered,
    pairs,
    running,
    send,
    settings,
    until,
    waiting,
)
from tests.support.live import HOST, PREFIX, eventually
from tests.support.plans import slots


def size(folder):
    try:
        return sum(path.stat().st_size for path in folder.rglob("*"))
    except FileNotFoundError:  # the broker has just removed one
        return inf


async def sweep(broker, times=2):
    for _ in range(times):
        await broker.sweep()


async def half_send(port, name, clean):
    """Connect, and send a job at QoS 2 up to the broker's PUBREC."""
    reader, writer = await asyncio.open_connection(HOST, port)
    connect = b"\0\4MQTT\4%c\0\0\0%c%b" % (2 * clean, len(name), name)
    publish = b"\0%c%b\0\1half" % (len(JOB), JOB.encode())
    writer.write(b"\x10%c%b\x34%c%b" % (len(connect), connect, len(publish), publish))
    await reader.readexactly(8)
    return reader, writer


def test_displays_that_were_connected_at_a_kill_leave_the_disk_flat(start_daemon, connect):
    daemon = start_daemon().ready()
    displays = [
        Subscriber(daemon.port, "clean", f"{PREFIX}/out/#", clean=True),
        Subscriber(daemon.port, "persistent", f"{PREFIX}/out/#"),
    ]
    daemon.kill().start().ready()
    displays.append(Subscriber(daemon.port, "mute", f"{PREFIX}/out/#", acknowledges=False))
    peer = connect(daemon.port)
    peer.send("machine", {"id": "M"})
    peer.send("job", [{"id": n, "duration": 60, "meta": {"a": "x" * 4000}} for n in range(250)])
    for number in range(30):
        peer.send("job", {"id": f"more-{number}", "duration": 6000})
        peer.latest("schedule", lambda plan, n=number: f"more-{n}" in slots(plan))
    assert len(json.dumps(peer.latest("schedule"))) * 30 > 28 * MB
    # The block being written is not compacted: up to 8 MB for each of two streams.
    eventually(lambda: size(daemon.folder / "jobloom-state" / "broker") < 20 * MB)
    for display in displays:
        display.leave()


async def test_a_display_that_returns_has_every_change_and_the_newest_plan(tmp_path):
    async with running(settings(), tmp_path) as broker:
        Subscriber(broker.address.port, "display", f"{PREFIX}/out/#").leave()
        changes, plans = numbered(CHANGES, 5), numbered(PLAN, 5)
        send(
            broker.address.port,
            [each for pair in zip(changes, plans, strict=True) for each in pair],
        )
    async with running(settings(), tmp_path) as broker:
        await sweep(broker)
        display = Subscriber(broker.address.port, "display")
        await until(lambda: plans[-1] in pairs(display.messages))
        display.leave()
    assert pairs(display.messages) == [*changes, plans[-1]]


async def test_the_oldest_messages_of_others_go_but_no_event_that_waits(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded_cleanup, "KEPT_BYTES", MB)
    async with running(settings("s"), tmp_path) as broker, broker.connect() as native:
        port, events = broker.address.port, numbered(JOB, 15, size=MB // 10) + numbered("s", 5)
        Subscriber(port, "logger", "#").leave()
        Subscriber(port, "guest", "other/in/#").leave()
        send(port, numbered("plant/noise", 30, size=MB // 10))
        await sweep(broker)
        noise = await native.state(MESSAGES)
        assert (0 < noise["bytes"] <= MB, noise["last_seq"]) == (True, 30)
        send(port, [("other/in/job", b"kept"), *events, *numbered(CHANGES, 30, size=MB // 10)])
        await sweep(broker)
        assert (await native.state(MESSAGES))["messages"] == noise["messages"] + 1 + len(events)
        assert pairs(await waiting(broker, acknowledge=inf)) == events
        guest = Subscriber(port, "guest")
        await until(lambda: guest.messages)
        guest.leave()
        assert pairs(guest.messages) == [("other/in/job", b"kept")]


@pytest.mark.parametrize("name", [b"erp", b"hall/erp-1"])
@pytest.mark.parametrize("clean", [False, True])
async def test_an_event_half_sent_at_qos_2_outlasts_a_sweep(name, clean, tmp_path):
    async with running(settings(), tmp_path) as broker, broker.connect() as native:
        reader, writer = await half_send(broker.address.port, name, clean)
        await sweep(broker)
        assert (await native.state(UNRELEASED))["messages"] == 1
        writer.write(b"\x62\2\0\1")  # PUBREL
        await reader.readexactly(4)
        writer.close()
        assert pairs(await waiting(broker)) == [(JOB, b"half")]


async def test_the_plan_under_a_former_prefix_is_cleared(tmp_path):
    async with running(settings(), tmp_path) as broker:
        send(broker.address.port, [(PLAN, b"stale"), ("plant/state", b"1")], retain=True)
    async with running(settings(prefix="moved"), tmp_path) as broker:
        display = Subscriber(broker.address.port, "display", PLAN, "plant/state")
        await until(lambda: display.messages)
        display.leave()
    assert pairs(display.messages) == [("plant/state", b"1")]


async def test_a_client_whose_session_was_ended_can_start_a_new_one(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded_cleanup, "KEPT_SESSIONS", 1)
    async with running(settings(), tmp_path) as broker:
        port = broker.address.port
        for name in ("old", "new"):
            Subscriber(port, name, CHANGES).leave()
        await sweep(broker)
        # The server may hang up once, on finding that what it remembers is gone from the disk.
        attempts = (Subscriber(port, "old") for _ in range(2))
        display = next(each for each in attempts if each.resumed is not None)
        display.leave()
        assert display.resumed is False


async def test_sessions_that_nobody_can_resume_or_has_for_long_are_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded_cleanup, "KEPT_SESSIONS", 2)
    async with running(settings(), tmp_path) as broker:
        port = broker.address.port
        for number in range(4):
            Subscriber(port, f"absent-{number}", CHANGES).leave()
        cut_off = [Subscriber(port, "command", clean=True)]
        cut_off.append(Subscriber(port, "display", CHANGES, clean=True, qos=2))
        _, writer = await half_send(port, b"sender", clean=True)
        kill_server()
        writer.close()
    async with running(settings(), tmp_path) as broker, broker.connect() as native:
        cut_off.append(Subscriber(broker.address.port, "live", CHANGES, clean=True))
        assert (await native.state(UNRELEASED))["messages"] == 1
        await sweep(broker)
        left = [each.client_id for each in await stored_sessions(native)]
        assert left == ["absent-2", "absent-3", "live"]
        assert len(await native.consumers(MESSAGES)) == len(left) + 1
        assert not await native.consumers(RELEASES)
        assert (await native.state(UNRELEASED))["messages"] == 0
        cut_off.append(Subscriber(broker.address.port, "absent-0"))
        assert cut_off[-1].resumed is False
    for client in cut_off:
        client.leave()
