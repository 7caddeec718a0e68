"""A broker that drops messages does not do so unnoticed."""

import asyncio
import signal

from jobloom.metrics import Metrics
from jobloom.transport.connection import Delivery
from jobloom.transport.drops import Drops
from tests.support.live import HOST, Mosquitto, eventually

MOSQUITTO = "$SYS/broker/publish/messages/dropped"
EMQX = "$SYS/brokers/{}/metrics/delivery/dropped/queue_full"


def counted(folder, *messages, broker="broker:1883", retained=True):
    """What one run of the daemon makes of these counts."""
    metrics = Metrics()
    drops = Drops(folder, broker, metrics)
    assert all(
        drops.take(Delivery(*message, lambda: None, retained, qos=0)) for message in messages
    )
    return metrics.registry.get_sample_value("jobloom_broker_dropped_total")


def test_every_job_of_a_burst_is_planned_or_counted_as_dropped(
    tmp_path, cleanup, start_daemon, connect
):
    broker = Mosquitto(tmp_path, lines=["sys_interval 1"])
    broker.start()
    cleanup(broker.stop)
    daemon, peer = start_daemon(broker.port).ready(), connect(broker.port)
    eventually((tmp_path / "jobloom-state" / "broker-drops").exists)

    def burst(name):
        for sent in [peer.post("job", {"id": f"{name}{n}", "duration": 5}) for n in range(3000)]:
            sent.wait_for_publish()

    def accounted():
        return daemon.metric("jobloom_jobs") + daemon.metric("jobloom_broker_dropped_total")

    daemon.process.send_signal(signal.SIGSTOP)  # connected, and outrun on any computer
    burst("connected")
    daemon.process.send_signal(signal.SIGCONT)
    eventually(lambda: accounted() == 3000)
    assert "the broker has dropped" in daemon.log
    planned = daemon.metric("jobloom_jobs")

    daemon.stop()
    burst("away")
    daemon.start()
    eventually(lambda: accounted() == planned + 3000)
    assert daemon.metric("jobloom_broker_dropped_total") >= 1000


def test_only_a_rise_counts_and_a_lower_count_is_a_restarted_broker(tmp_path):
    assert counted(tmp_path, (MOSQUITTO, b"70"), (MOSQUITTO, b"70")) == 0
    assert counted(tmp_path, (MOSQUITTO, b"75"), (MOSQUITTO, b"0"), (MOSQUITTO, b"2")) == 7
    assert counted(tmp_path, (MOSQUITTO, b"1")) == 1
    assert counted(tmp_path, (MOSQUITTO, b"500"), broker="another:1883") == 0


def test_a_first_count_is_news_if_mosquitto_no_longer_retained_one(tmp_path):
    assert counted(tmp_path, (MOSQUITTO, b"3000"), retained=False) == 3000
    assert counted(tmp_path, (EMQX.format("a"), b"3000"), retained=False) == 0


def test_each_node_has_its_own_count_and_nonsense_is_ignored(tmp_path):
    (tmp_path / "broker-drops").write_text("[")
    a, b = EMQX.format("a"), EMQX.format("b")
    nonsense = [(a, text) for text in (b"", b"-1", b"NaN", b"\xff", b"9" * 5000)]
    assert counted(tmp_path, (a, b"10"), (b, b"0"), *nonsense, (b, b"3"), (a, b"11")) == 4


async def test_a_broker_that_hangs_up_on_the_subscription_is_not_asked_again(
    mosquitto, start_daemon, connect
):
    hang_ups = []

    async def pipe(reader, writer):
        while (data := await reader.read(2**16)) and b"$SYS" not in data:
            writer.write(data)
        hang_ups.extend([data] if data else [])
        writer.close()

    async def relay(reader, writer):
        answers, requests = await asyncio.open_connection(HOST, mosquitto.port)
        await asyncio.gather(pipe(reader, requests), pipe(answers, writer), return_exceptions=True)

    async with await asyncio.start_server(relay, HOST, 0) as strict:
        daemon = start_daemon(strict.sockets[0].getsockname()[1])
        await asyncio.to_thread(daemon.ready)
        connect(mosquitto.port).send("job", {"id": "J", "duration": 5})
        await asyncio.to_thread(eventually, lambda: daemon.metric("jobloom_jobs") == 1)
        await asyncio.to_thread(daemon.stop)
    assert len(hang_ups) == 2
