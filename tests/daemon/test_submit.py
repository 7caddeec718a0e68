"""`jobloom submit` learns of every rejection, however few of them the daemon spells out."""

import json

from tests.support.live import PREFIX, jobloom


def test_submit_counts_what_a_full_shop_refuses_and_stops_at_an_oversized_message(
    mosquitto, start_daemon, tmp_path
):
    limits = {"JOBS": "5", "MACHINES": "2", "REJECTIONS_PER_SECOND": "2", "PAYLOAD_BYTES": "250000"}
    variables = {f"JOBLOOM_LIMITS_{key}": value for key, value in limits.items()}
    daemon = start_daemon(mosquitto.port, **variables).ready()

    def submit(**shop):
        (tmp_path / "shop.json").write_text(json.dumps(shop))
        where = ("--broker", daemon.url, "--prefix", PREFIX)
        return jobloom("submit", "shop.json", *where, folder=tmp_path)

    done = submit(jobs=[{"id": "big", "duration": 1, "meta": "x" * 250_000}])
    assert done.returncode == 2
    assert "limits.payload_bytes" in done.stderr

    # More ids than one sum can list.
    jobs = [{"id": f"{number:0200}", "duration": 1} for number in range(700)]
    done = submit(machines=[{"id": name} for name in "ABC"], jobs=jobs)
    assert (done.returncode, done.stdout) == (2, f"{PREFIX} has taken 2 machines and 5 jobs\n")
    assert "1 of 3 machines and 695 of 700 jobs were rejected" in done.stderr
    assert "limits.jobs is 5" in done.stderr
    assert daemon.log.count("rejected") < 50
