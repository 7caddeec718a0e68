"""The daemon as a process, over real brokers."""

import json
import random
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from jobloom.cli.main import main
from tests.support.live import HOST, PREFIX, eventually, is_gone, jobloom, program
from tests.support.plans import slots

EXAMPLE = Path(__file__).parents[2] / "examples" / "shop.csv"
# Van de Velde (1990), table 1: a row for each machine, and None for infinity.
VAN_DE_VELDE = {
    "M1": [6, 3, 10, 12, 11, 14, 8, 6],
    "M2": [10, None, 15, 6, 6, 11, 14, 7],
    "M3": [11, 9, 14, 14, None, 10, 10, 9],
}


def holds(*jobs):
    return lambda plan: set(slots(plan)) == set(jobs)


def send_hard_shop(peer):
    """Large enough that a repair alone does not prove its plan optimal."""
    rng, names = random.Random(0), [f"M{number}" for number in range(10)]
    peer.send("machine", [{"id": name} for name in names])
    times = [{name: rng.randint(1000, 9000) for name in names} for _ in range(100)]
    peer.send("job", [{"id": job, "durations": row} for job, row in enumerate(times)])


def test_van_de_veldes_example_comes_back_at_its_optimum(start_daemon, broker_port, connect):
    publish = program("mosquitto_pub")
    daemon = start_daemon(broker_port, JOBLOOM_OBJECTIVE="makespan").ready()
    messages = [("machine", [{"id": name} for name in VAN_DE_VELDE])] + [
        ("job", {"id": f"J{job + 1}", "durations": {m: t[job] for m, t in VAN_DE_VELDE.items()}})
        for job in range(8)
    ]
    for topic, payload in messages:
        where = ["-h", HOST, "-p", str(daemon.port), "-q", "1", "-t", f"{PREFIX}/in/{topic}"]
        subprocess.run([publish, *where, "-m", json.dumps(payload)], check=True)
    plan = connect(daemon.port).latest("schedule", lambda p: len(slots(p)) == 8 and p["optimal"])
    assert (plan["value"], plan["lower_bound"], plan["gap"]) == (20, 20, 0)
    assert json.loads(daemon.get("/api/schedule")[1])["value"] == 20
    assert daemon.metric("jobloom_objective_value") == daemon.metric("jobloom_lower_bound") == 20
    assert daemon.metric("jobloom_jobs", state="planned") == 8
    assert daemon.metric("jobloom_events_total") == 11


def test_a_jobs_life_shows_on_every_topic(start_daemon, broker_port, connect):
    daemon = start_daemon(broker_port).ready()
    peer = connect(daemon.port)
    name, topic = "CNC 1/Fräse#2.", "machine/CNC%201%2FFr%C3%A4se%232."
    peer.latest("status", lambda status: status["online"])

    peer.send("machine", {"id": name})
    peer.send("job", [{"id": "bad", "duration": -1}, {"id": "J", "duration": 600}])
    rejection = peer.latest("rejected")
    assert (rejection["topic"], rejection["id"]) == (f"{PREFIX}/in/job", "bad")
    assert rejection["error"].startswith("duration: must be above 0")
    eventually(lambda: any(changes["assigned"] for changes in peer.seen["changes"]))
    assigned = [entry for changes in peer.seen["changes"] for entry in changes["assigned"]]
    assert assigned == [{"job": "J", "machine": name, "from": None}]

    peer.send("job/started", {"id": "J", "machine": name})
    queue = peer.latest(topic, lambda m: [e["state"] for e in m["queue"]] == ["running"])["queue"]
    assert queue[0].keys() == {"job", "start_time", "end_time", "state"}

    peer.send("job/finished", {"id": "J"})
    peer.latest("changes", lambda changes: changes["removed"] == ["J"])
    peer.send("machine", {"id": name, "state": "removed"})
    peer.latest(topic, lambda message: message is None)
    peer.latest("schedule", lambda plan: plan["machines"] == {})
    assert daemon.metric("jobloom_rejected_total") == 1


def test_sigterm_leaves_no_child_and_a_restart_carries_the_version_on(
    start_daemon, broker_port, connect
):
    daemon = start_daemon(broker_port, JOBLOOM_SOLVER_TIME_LIMIT="60").ready()
    peer = connect(daemon.port)
    send_hard_shop(peer)
    version = peer.latest("schedule", lambda plan: len(slots(plan)) == 100)["version"]
    children = daemon.descendants()
    assert children
    assert daemon.stop() == 0
    assert all(map(is_gone, children))
    assert "Traceback" not in daemon.log
    if broker_port:
        peer.latest("status", lambda status: not status["online"])
    daemon.start().ready()
    assert json.loads(daemon.get("/api/schedule")[1])["version"] > version


def test_the_exit_is_clean_when_the_broker_stops_at_the_same_moment(start_daemon):
    daemon = start_daemon().ready()
    children = daemon.descendants()
    daemon.process.terminate()
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.terminate()
    assert daemon.stop() == 0
    assert eventually(lambda: all(map(is_gone, children)))


def test_sigkill_takes_the_worker_and_the_embedded_broker_along(start_daemon):
    daemon = start_daemon().ready()
    children = daemon.descendants()
    assert "nats-server" in [child.name() for child in children]
    daemon.process.kill()
    assert eventually(lambda: all(map(is_gone, children)))


def test_the_will_tells_of_a_crash_and_events_sent_meanwhile_are_applied(
    start_daemon, mosquitto, connect
):
    daemon, peer = start_daemon(mosquitto.port).ready(), connect(mosquitto.port)
    peer.latest("status", lambda status: status["online"])
    daemon.process.kill()
    peer.latest("status", lambda status: not status["online"])
    peer.send("job", {"id": "J", "duration": 5})
    (daemon.folder / "config.toml").write_text('[[machines]]\nid = "M1"\nspeed = 5')
    daemon.start()
    assert peer.latest("schedule", holds("J"))["value"] == 1


def test_a_broker_that_has_forgotten_everything_is_told_again(start_daemon, mosquitto, connect):
    daemon, peer = start_daemon(mosquitto.port).ready(), connect(mosquitto.port)
    peer.send("machine", {"id": "M1"})
    peer.send("job", {"id": "J", "duration": 5})
    peer.latest("schedule", holds("J"))
    mosquitto.stop()
    eventually(lambda: daemon.get("/readyz") == (503, "waiting for the broker\n"))
    assert daemon.get("/healthz")[0] == 200
    mosquitto.start()
    peer = connect(mosquitto.port)
    peer.latest("status", lambda status: status["online"])
    assert peer.latest("machine/M1")["queue"][0]["job"] == "J"
    peer.send("job", {"id": "K", "duration": 5})
    peer.latest("schedule", holds("J", "K"))


def test_a_second_daemon_is_told_what_it_clashes_with(start_daemon, mosquitto):
    first = start_daemon(mosquitto.port).ready()
    same_folder = start_daemon(mosquitto.port)
    assert same_folder.process.wait() == 1
    assert "another daemon is using the state folder" in same_folder.log
    same_port = start_daemon(JOBLOOM_STATE_DIR="b", JOBLOOM_EMBEDDED_BROKER=f"{HOST}:{first.port}")
    assert same_port.process.wait() == 1
    assert f"pass --broker {first.url}" in same_port.log
    same_id = start_daemon(mosquitto.port, JOBLOOM_STATE_DIR="c")
    eventually(lambda: "another daemon using the client id" in first.log + same_id.log)


@pytest.mark.parametrize("algorithm", ["lp-rounding", "truemper"])
def test_the_configured_method_re_solves_and_auto_steps_in_where_it_refuses(
    start_daemon, connect, algorithm
):
    daemon = start_daemon(
        JOBLOOM_OBJECTIVE="makespan",
        JOBLOOM_SOLVER_ALGORITHM=algorithm,
        JOBLOOM_SOLVER_REPAIR_EFFORT="0",
    ).ready()
    peer = connect(daemon.port)
    send_hard_shop(peer)
    eventually(lambda: daemon.metric("jobloom_resolves_total", algorithm=algorithm))
    for outcome in ("failed", "refused"):
        assert daemon.metric("jobloom_resolves_total", outcome=outcome) == 0
    peer.send("job", {"id": "later", "duration": 5, "release": time.time() + 1000})
    eventually(lambda: daemon.metric("jobloom_resolves_total", algorithm="auto"))
    assert daemon.metric("jobloom_resolves_total", algorithm=algorithm, outcome="refused")


def test_submit_and_status_talk_to_the_daemon(start_daemon, connect, tmp_path):
    daemon = start_daemon().ready()
    where = ("--broker", daemon.url, "--prefix", PREFIX)
    done = jobloom("submit", EXAMPLE, *where, folder=tmp_path)
    assert (done.returncode, done.stdout) == (0, f"{PREFIX} has taken 3 machines and 8 jobs\n")
    assert "spindle" in jobloom("status", *where, folder=tmp_path).stdout

    peer = connect(daemon.port)
    peer.send("job/finished", {"id": "shaft"})
    peer.latest("schedule", lambda plan: len(slots(plan)) == 7)
    again = jobloom("submit", EXAMPLE, *where, folder=tmp_path)
    assert again.returncode == 2
    assert "'shaft' is already finished" in again.stderr
    assert len(slots(json.loads(jobloom("status", "--json", *where, folder=tmp_path).stdout))) == 7


def test_status_waits_for_the_plan_that_the_daemon_is_holding_back(start_daemon, connect, capsys):
    daemon = start_daemon(JOBLOOM_PUBLISH_SCHEDULE_INTERVAL="1").ready()
    peer = connect(daemon.port)
    peer.send("machine", {"id": "M"})
    peer.latest("schedule", lambda plan: plan["machines"])
    peer.send("job", {"id": "fresh", "duration": 5})
    peer.latest("changes", lambda changes: changes["assigned"])
    assert main(["status", "--broker", daemon.url, "--prefix", PREFIX]) == 0
    assert "fresh" in capsys.readouterr().out


def test_with_assumed_execution_the_shop_runs_by_itself_and_catches_up_after_a_kill(
    start_daemon, connect
):
    daemon = start_daemon(JOBLOOM_EXECUTION="assumed", JOBLOOM_RESOLUTION="0.1").ready()
    peer = connect(daemon.port)
    peer.send("machine", {"id": "M", "changeover": 0.2})
    jobs = [{"id": n, "duration": 0.3, "family": n % 2} for n in range(6)]
    peer.send("job", [*jobs, {"id": "long", "duration": 900}])
    eventually(lambda: any(changes["removed"] for changes in peer.seen["changes"]))
    daemon.process.kill()
    daemon.process.wait()
    plan = connect(daemon.start().ready().port).latest("schedule", holds("long"))
    assert eventually(lambda: daemon.metric("jobloom_jobs", state="running")) == 1
    assert slots(plan)["long"]["end"] - slots(plan)["long"]["start"] == pytest.approx(900)
