"""The daemon and its commands on RabbitMQ's MQTT plugin, where a dot in a topic is a level."""

import json

import psutil
import pytest

from tests.support.live import Peer, eventually, jobloom
from tests.support.rabbitmq import RabbitMq

DOTTED = "acme.com/berlin"
SIGNALS = """
[[signals]]
topic = "plant/v1.0/+/state"
up = ["on"]
down = ["off"]

[[signals]]
topic = "plant/v1.0/+/+/state"
machine = "{1}.{2}"
up = ["on"]
down = ["off"]
"""


@pytest.fixture
def rabbitmq(tmp_path_factory, cleanup):
    broker = RabbitMq(tmp_path_factory.mktemp("rabbitmq"))
    cleanup(broker.stop)
    broker.start()
    parents = [psutil.Process(process.pid) for process in broker.processes]
    processes = [each for parent in parents for each in (parent, *parent.children(recursive=True))]
    listeners = [c for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert {listener.laddr.ip for listener in listeners} <= {"127.0.0.1", "::1"}
    return broker


def command(daemon, *arguments):
    where = ("--broker", daemon.url, "--prefix", daemon.prefix)
    done = jobloom(*arguments, *where, folder=daemon.folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_rabbitmq_serves_dotted_names_and_keeps_events_across_a_kill(
    rabbitmq, start_daemon, cleanup, tmp_path
):
    """One test, since a node is slow to start."""
    (tmp_path / "config.toml").write_text(SIGNALS)
    daemon = start_daemon(rabbitmq.port).ready()
    shop = Peer(rabbitmq.port, "machine/+")
    by_name = Peer(rabbitmq.port, "machine/CNC.2")
    for peer in (shop, by_name):
        cleanup(peer.close)
    shop.send("machine", {"id": "CNC.2"})
    assert shop.latest("machine/CNC%2E2")["machine"] == "CNC.2"
    assert by_name.latest("machine/CNC/2")["machine"] == "CNC.2"
    shop.send("machine", {"id": "CNC.2", "state": "removed"})
    shop.latest("machine/CNC%2E2", lambda queue: queue is None)
    by_name.latest("machine/CNC/2", lambda queue: queue is None)

    daemon.stop()
    daemon.prefix, daemon.folder = DOTTED, tmp_path / "dotted"
    daemon.folder.mkdir()
    (daemon.folder / "config.toml").write_text(SIGNALS)
    daemon.start().ready()
    jobs = [{"id": f"J{number}", "duration": 60} for number in range(300)]
    file = daemon.folder / "shop.json"
    file.write_text(json.dumps({"machines": [{"id": "saw"}, {"id": "CNC.2"}], "jobs": jobs}))
    assert "2 machines and 300 jobs" in command(daemon, "submit", file)
    assert "daemon: online" in command(daemon, "check")
    assert json.loads(command(daemon, "explain", "J1", "--json"))["state"] == "planned"

    # Some of these are on their way at the kill, and the rest come while the daemon is away.
    for number in range(200):
        sent = shop.publish(f"{DOTTED}/in/job/cancelled", {"id": f"J{number}"})
        if number == 100:
            sent.wait_for_publish()
            daemon.kill()
    for machine in ("saw", "CNC.2"):
        shop.publish(f"plant/v1.0/{machine}/state", b"off").wait_for_publish()
    daemon.start().ready()
    eventually(lambda: daemon.metric("jobloom_machines", state="down") == 2)
    left = {job["id"] for job in jobs[200:]}
    eventually(
        lambda: (
            {u["job"] for u in json.loads(command(daemon, "status", "--json"))["unassigned"]}
            == left
        )
    )
    assert "lost the session" not in daemon.log
    assert "trying again" not in daemon.log
    assert daemon.metric("jobloom_oversize_total") == 0


def test_a_dot_stays_a_dot_on_other_brokers(broker_port, start_daemon, connect):
    shop = connect(start_daemon(broker_port).ready().port)
    shop.send("machine", [{"id": "CNC.2"}, {"id": "last"}])
    shop.latest("machine/last")
    assert {name for name in shop.seen if "CNC" in name} == {"machine/CNC.2"}
