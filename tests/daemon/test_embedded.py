"""The embedded broker loses nothing that waits for the daemon."""

from math import inf

import pytest

from jobloom.messages.limits import Limits
from jobloom.transport.embedded_sessions import stored_sessions
from jobloom.transport.jetstream import subject_of, topic_of
from tests.support.embedded import (
    JOB,
    MB,
    Subscriber,
    acknowledged,
    numbered,
    pairs,
    running,
    send,
    settings,
    until,
    waiting,
)
from tests.support.live import HOST, PREFIX, eventually, free_port, jobloom


def write_signals(folder, *signals):
    entry = '[[signals]]\ntopic = "{}"\nmachine = "{}"\npreset = "packml"\n'
    (folder / "config.toml").write_text("".join(entry.format(*each) for each in signals))


def test_machines_that_report_down_during_a_burst_go_down(start_daemon, connect, tmp_path):
    write_signals(tmp_path, *((f"plant/M{n}/state", f"M{n}") for n in range(100)))
    daemon = start_daemon().ready()
    peer = connect(daemon.port)
    peer.send("machine", [{"id": f"M{n}"} for n in range(100)])
    for number in range(5000):
        peer.post("job", {"id": number, "duration": 60, "machines": ["M0"]})
        if number % 250 == 0 and number >= 2500:
            peer.publish(f"plant/M{80 + number // 250}/state", b"Aborted")
    eventually(lambda: daemon.metric("jobloom_jobs", state="planned") == 5000)
    assert daemon.metric("jobloom_machines", state="down") == 10


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize("topic", ["line 1/+", "plant/*/+"])
def test_a_filter_that_the_broker_cannot_take_is_refused_by_name(command, topic, tmp_path):
    write_signals(tmp_path, (topic, "M"))
    done = jobloom(command, folder=tmp_path, JOBLOOM_EMBEDDED_BROKER=f"{HOST}:{free_port()}")
    assert done.returncode == 2
    assert "signals[0].topic: the embedded broker takes no topic with a space" in done.stderr


async def test_a_flood_on_any_number_of_filters_comes_whole_and_in_order(tmp_path):
    filters = [f"s/{number}" for number in range(200)]
    topics = [*filters, *(f"a/{number}/x" for number in range(1000)), "a/b/x", JOB]
    async with running(settings(*filters, "a/+/x", "a/b/+"), tmp_path) as broker:
        flood = [(topic, b"%d" % n) for n, topic in enumerate(topics * 2)]
        send(broker.address.port, flood[:1200], retain=True)
        send(broker.address.port, flood[1200:])
        got = await waiting(broker, acknowledge=inf)
    assert pairs(each for each in got if not each.retained) == flood
    assert pairs(each for each in got if each.retained) == flood[:1200]


async def test_a_delivery_says_how_it_was_sent_and_whether_it_may_be_a_repeat(tmp_path):
    got = []
    async with running(settings("+"), tmp_path) as broker:
        for qos in (0, 1, 2):
            send(broker.address.port, [(f"at-{qos}", b"old")], qos=qos, retain=True)
        async with broker.reading(got.append, print):
            await until(lambda: len(got) == 5)
            send(broker.address.port, [("at-1", b"new")])
            await until(lambda: len(got) == 6)
    assert [(each.topic, each.retained, each.qos, each.duplicate) for each in got] == [
        *((f"at-{qos}", False, 1, True) for qos in (1, 2)),
        *((f"at-{qos}", True, min(qos, 1), False) for qos in (0, 1, 2)),
        ("at-1", False, 1, False),
    ]


def test_the_retained_value_of_a_newly_listed_signal_counts(start_daemon, broker_port, connect):
    daemon = start_daemon(broker_port).ready()
    peer = connect(daemon.port)
    peer.publish("plant/M/state", b"Aborted", retain=True)
    peer.send("machine", {"id": "M"})
    eventually(lambda: daemon.metric("jobloom_machines", state="up"))
    daemon.stop()
    write_signals(daemon.folder, ("plant/+/state", "{1}"))
    daemon.start()
    assert eventually(lambda: daemon.metric("jobloom_machines", state="down")) == 1


async def test_a_backlog_beyond_the_brokers_buffer_arrives(tmp_path):
    async with running(settings("s"), tmp_path) as broker:
        for _ in range(9):
            send(broker.address.port, numbered("s", 32, size=MB))
        assert len(await waiting(broker, acknowledge=inf)) == 9 * 32


async def test_odd_topics_arrive_as_they_were_sent(tmp_path):
    levels = ["a.b", ".", "a.", "", "*", ">", "Fräse", "a\vb", "\v", "x" * 20_000]
    odd = [(f"plant/{level}/state", b"1") for level in levels] + [("/a//", b"1"), (JOB, b"")]
    async with running(settings("plant/+/state", "/a//"), tmp_path) as broker:
        send(broker.address.port, odd)
        assert pairs(await waiting(broker)) == odd
    assert [topic_of(subject_of(topic)) for topic, _ in odd] == [topic for topic, _ in odd]


async def test_qos_0_is_read_once_and_counted_when_there_is_no_room(tmp_path):
    got, dropped = [], []
    config = settings("s", limits=Limits(backlog_bytes=50_000))
    async with (
        running(config, tmp_path) as broker,
        broker.reading(got.append, dropped.append) as reader,
    ):
        reader.set_reading(False)
        send(broker.address.port, numbered("s", 100), qos=0)
        await until(lambda: len(dropped) == 50)
        send(broker.address.port, [(JOB, b"kept")])
        assert not got
        reader.set_reading(True)
        await until(lambda: len(got) > 50)
    assert pairs(got) == [*numbered("s", 50), (JOB, b"kept")]
    assert [each.qos for each in got] == [0] * 50 + [1]


@pytest.mark.parametrize("change", [{}, {"client_id": "other"}, {"prefix": "moved"}])
async def test_what_was_not_acknowledged_comes_again_after_a_restart(change, tmp_path):
    sent = [(topic, b"%d" % number) for number, topic in enumerate([JOB, "s"] * 5)]
    async with running(settings("s"), tmp_path) as broker:
        Subscriber(broker.address.port, "logger", "#").leave()
        send(broker.address.port, sent)
        assert pairs(await waiting(broker, acknowledge=3)) == sent
        await acknowledged(broker, 3)
    config = settings("s", "new", **change)
    async with running(config, tmp_path) as broker:
        expected = [(topic.replace(PREFIX, config.prefix), payload) for topic, payload in sent[3:]]
        assert pairs(await waiting(broker)) == expected


@pytest.mark.parametrize("change", [{}, {"client_id": "other"}, {"prefix": "moved"}])
async def test_a_folder_in_which_the_daemon_read_through_a_session_opens_whole(change, tmp_path):
    """That is how a state folder of the first release is laid out."""
    before, sent = settings("s"), [(t, b"%d" % n) for n, t in enumerate([JOB, "s"] * 5)]
    async with running(before, tmp_path, queue=False) as broker:
        port = broker.address.port
        Subscriber(port, "logger", "#").leave()
        daemon = Subscriber(port, before.session_id, f"{PREFIX}/in/#", "s", acknowledges=False)
        send(port, sent)
        await until(lambda: len(daemon.messages) == len(sent))
        for message in sorted(daemon.messages, key=lambda each: each.payload)[:3]:
            daemon.client.ack(message.mid, message.qos)
        await acknowledged(broker, 3)
        daemon.leave()
    config = settings("s", **change)
    async with running(config, tmp_path) as broker, broker.connect() as native:
        expected = [(topic.replace(PREFIX, config.prefix), payload) for topic, payload in sent[3:]]
        assert pairs(await waiting(broker)) == expected
        assert [each.client_id for each in await stored_sessions(native) if not each.is_clean] == [
            "logger"
        ]


async def test_another_daemon_on_this_broker_gets_its_events_again_after_a_restart(tmp_path):
    sent = numbered("other/in/job", 3)
    async with running(settings(), tmp_path) as broker:
        guest = Subscriber(broker.address.port, "guest", "other/in/#", acknowledges=False)
        guest.send(sent)
        await until(lambda: len(guest.messages) == len(sent))
        guest.leave()
    async with running(settings(), tmp_path) as broker:
        guest = Subscriber(broker.address.port, "guest")
        await until(lambda: len(guest.messages) == len(sent))
        guest.leave()
    assert pairs(guest.messages) == sent
