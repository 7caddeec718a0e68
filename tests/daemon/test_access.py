"""The daemon and its commands, as processes, on brokers that ask who they are."""

import json
from pathlib import Path

import pytest

from tests.support.live import HOST, PREFIX, eventually, free_port, jobloom
from tests.support.secure import LOGIN, PASSWORD, private_file, tls_mosquitto

EXAMPLE = Path(__file__).parents[2] / "examples" / "shop.csv"


def command(daemon, *arguments, **variables):
    return jobloom(*arguments, "--prefix", PREFIX, folder=daemon.folder, **variables)


def assert_password_is_hidden(daemon):
    shown = [daemon.get(route)[1] for route in ("/metrics", "/readyz", "/api/schedule")]
    shown += [f"{child.cmdline()} {child.environ()}" for child in daemon.descendants()]
    assert "hunter2" not in "".join([daemon.log, *shown])


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_every_command_works_over_tls_with_a_login(tmp_path, cleanup, start_daemon, version):
    access = tls_mosquitto(tmp_path, cleanup) | {"JOBLOOM_MQTT_VERSION": version}
    daemon = start_daemon(**access, JOBLOOM_LOG_FORMAT="json").ready()
    file = private_file(tmp_path / "password", f"{PASSWORD}\n".encode())
    access |= {"JOBLOOM_MQTT_PASSWORD": "", "JOBLOOM_MQTT_PASSWORD_FILE": file}
    checked = command(daemon, "check", **access)
    assert f"{access['JOBLOOM_BROKER']} with MQTT {version}" in checked.stdout
    assert (checked.returncode, "daemon: online" in checked.stdout) == (0, True)
    assert command(daemon, "submit", EXAMPLE, **access).returncode == 0
    assert "shaft" in command(daemon, "status", **access).stdout
    assert_password_is_hidden(daemon)
    lines = [json.loads(line) for line in daemon.log.splitlines()]
    assert {line["level"] for line in lines} == {"info"}
    assert sum(line["message"].startswith("ready") for line in lines) == 1  # never evicted


def test_the_embedded_broker_lets_in_only_the_login(tmp_path, start_daemon):
    daemon = start_daemon(**LOGIN).ready()
    checked = command(daemon, "check", "--broker", daemon.url, **LOGIN)
    assert "with MQTT 3.1.1" in checked.stdout, checked.stderr  # after it turned down MQTT 5
    assert "daemon: online" in checked.stdout
    for variables in ({}, LOGIN | {"JOBLOOM_MQTT_PASSWORD": "wrong"}):
        refused = command(daemon, "status", "--broker", daemon.url, **variables)
        assert (refused.returncode, "Not authorized" in refused.stderr) == (1, True)
    assert_password_is_hidden(daemon)
    (settings,) = tmp_path.rglob("nats.conf")
    assert settings.stat().st_mode & 0o777 == 0o600


def test_a_lost_session_is_logged_but_a_first_start_is_not(mosquitto, start_daemon):
    first = start_daemon(mosquitto.port).ready()
    mosquitto.stop()
    assert "lost the session" not in first.log
    mosquitto.start()
    eventually(lambda: "lost the session" in first.log)
    first.stop()
    mosquitto.stop()
    mosquitto.start()
    assert "lost the session" in start_daemon(mosquitto.port).ready().log


def test_check_tells_a_broker_that_is_away_from_one_yet_to_be_started(tmp_path):
    address = f"{HOST}:{free_port()}"
    away = jobloom("check", "--broker", address, folder=tmp_path, JOBLOOM_PASSWORD="hunter2")
    assert (away.returncode, f"broker {address}" in away.stderr) == (1, True)
    assert "JOBLOOM_PASSWORD is not a setting" in away.stderr
    embedded = jobloom("check", folder=tmp_path, JOBLOOM_EMBEDDED_BROKER=address)
    assert (embedded.returncode, "is free for it" in embedded.stdout) == (0, True)
    assert not list(tmp_path.iterdir())
    blocked = jobloom("check", "--state-dir", EXAMPLE / "state", folder=tmp_path)
    assert (blocked.returncode, "is not a folder" in blocked.stderr) == (1, True)


def test_a_fatal_error_is_a_json_line_too(tmp_path):
    done = jobloom("run", "--log-format", "json", "--objective", "speed", folder=tmp_path)
    line = json.loads(done.stderr)
    assert (done.returncode, line["level"]) == (2, "error")
    assert line["message"].startswith("--objective")
