"""`jobloom submit` gets a file through any broker, and learns what has become of each item."""

import json

import pytest

from tests.support.live import HOST, PREFIX, Mosquitto, eventually, jobloom
from tests.support.secure import LOGIN, guarded_mosquitto


def submit(folder, port, shop, **variables):
    (folder / "shop.json").write_text(json.dumps(shop))
    where = ("--broker", f"{HOST}:{port}", "--prefix", PREFIX)
    return jobloom("submit", "shop.json", *where, folder=folder, **variables)


def shop_of(count):
    jobs = [{"id": f"{number:0100}", "duration": 1} for number in range(count)]
    return {"machines": [{"id": "M"}], "jobs": jobs}


def test_submit_counts_what_a_full_shop_refuses_and_stops_at_an_oversized_message(
    mosquitto, start_daemon, tmp_path
):
    limits = {"JOBS": "5", "MACHINES": "2", "REJECTIONS_PER_SECOND": "2", "PAYLOAD_BYTES": "250000"}
    variables = {f"JOBLOOM_LIMITS_{key}": value for key, value in limits.items()}
    daemon = start_daemon(mosquitto.port, **variables).ready()

    big = {"id": "big", "duration": 1, "meta": "x" * 250_000}
    done = submit(tmp_path, daemon.port, {"jobs": [big]})
    assert done.returncode == 2
    assert "limits.payload_bytes" in done.stderr

    # More refusals than one receipt lists.
    jobs = [{"id": f"{number:0200}", "duration": 1} for number in range(700)]
    done = submit(
        tmp_path, daemon.port, {"machines": [{"id": name} for name in "ABC"], "jobs": jobs}
    )
    assert (done.returncode, done.stdout) == (2, f"{PREFIX} has taken 2 machines and 5 jobs\n")
    assert "1 of 3 machines and 695 of 700 jobs were rejected" in done.stderr
    assert "limits.jobs is 5" in done.stderr
    assert daemon.log.count("rejected") < 50


@pytest.mark.parametrize(
    ("lines", "version"),
    [
        # Some sixty arrays, of which this broker would keep only ten.
        (["max_packet_size 5000", "max_inflight_messages 1", "max_queued_messages 9"], "5"),
        (["max_packet_size 20000"], "3.1.1"),
        (["message_size_limit 30000"], "3.1.1"),
    ],
)
def test_submit_gets_everything_through_a_narrow_broker(
    tmp_path, cleanup, start_daemon, lines, version
):
    broker = Mosquitto(tmp_path, lines=lines)
    broker.start()
    cleanup(broker.stop)
    daemon = start_daemon(broker.port, JOBLOOM_MQTT_VERSION="3.1.1").ready()
    done = submit(tmp_path, broker.port, shop_of(2000), JOBLOOM_MQTT_VERSION=version)
    assert (done.returncode, done.stdout) == (0, f"{PREFIX} has taken 1 machines and 2000 jobs\n")
    assert daemon.metric("jobloom_jobs") == 2000


def test_a_job_that_closes_on_arrival_is_taken(mosquitto, start_daemon, connect, tmp_path):
    daemon, shop = start_daemon(mosquitto.port).ready(), shop_of(1)
    connect(mosquitto.port).send("job/finished", {"id": shop["jobs"][0]["id"]})
    done = submit(tmp_path, mosquitto.port, shop)
    assert (done.returncode, done.stdout) == (0, f"{PREFIX} has taken 1 machines and 1 jobs\n")
    assert daemon.metric("jobloom_jobs") == 0


def test_a_login_that_may_not_read_receipts_is_told_so(tmp_path, cleanup, start_daemon):
    acl = f"topic write {PREFIX}/out/#\ntopic readwrite {PREFIX}/in/#\n"
    acl += "".join(
        f"topic read {PREFIX}/out/{name}\n" for name in ("status", "schedule", "rejected")
    )
    port = guarded_mosquitto(tmp_path, cleanup, acl=acl)
    daemon = start_daemon(port, **LOGIN).ready()
    done = submit(tmp_path, port, shop_of(3), **LOGIN)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"may not read {PREFIX}/out/receipt" in done.stderr
    eventually(lambda: daemon.metric("jobloom_jobs") == 3)


def test_a_login_that_may_not_read_plans_still_submits(tmp_path, cleanup, start_daemon):
    acl = f"topic write {PREFIX}/out/#\ntopic readwrite {PREFIX}/in/#\n"
    acl += "".join(
        f"topic read {PREFIX}/out/{name}\n" for name in ("status", "receipt", "rejected")
    )
    port = guarded_mosquitto(tmp_path, cleanup, acl=acl)
    start_daemon(port, **LOGIN).ready()
    done = submit(tmp_path, port, shop_of(3), **LOGIN)
    assert (done.returncode, done.stdout) == (0, f"{PREFIX} has taken 1 machines and 3 jobs\n")
    assert "even if it is a group's" in done.stderr
