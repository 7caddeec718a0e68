"""Setups, calendars and pins: on the wire, in the shop and store, in files and the config."""

import json
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from jobloom import config
from jobloom.cli.main import main
from jobloom.errors import InputError
from jobloom.files.read import read_file
from jobloom.messages.codec import Decoder, encode, encode_event
from jobloom.messages.inbound import Job, MachineUpdate, SetupMatrix, Shift, Started, Window
from jobloom.shop.shop import Shop
from jobloom.shop.state import Machine
from jobloom.storage.records import decode
from tests.support.offline import T0
from tests.support.plans import slots

EXAMPLES = Path(__file__).parents[2] / "examples"
HOUR = 3600
FULL = {
    "changeover": "300",
    "setups": {"families": ["A", 7], "times": [[0, 5], ["7,5", 0]]},
    "downtime": [{"Start": T0 * 1000, "end": "2026-03-02T08:00:00+01:00"}],
    "shifts": [
        {"days": "Fri-Mon", "start": "22:00", "end": "6:00"},
        {"start": "18:00", "end": "24:00"},
    ],
    "family": "A",
}


def read(kind, **item):
    return Decoder(pytest.fail).event(kind, {"id": "X"} | item, T0)


def after(*events):
    shop = Shop()
    for event in events:
        shop.apply(event, T0)
    return shop.machines["X"]


def test_a_machine_has_the_fields_that_were_sent():
    assert after(read(MachineUpdate, **FULL)) == Machine(
        "X",
        changeover=300,
        setups=SetupMatrix(("A", "7"), ((0, 5), (7.5, 0))),
        downtime=(Window(T0, T0 + HOUR),),
        shifts=(
            Shift((0, 4, 5, 6), 22 * HOUR, 6 * HOUR),
            Shift(tuple(range(7)), 18 * HOUR, 24 * HOUR),
        ),
        family="A",
    )


@pytest.mark.parametrize("days", [["mon", "SAT"], "monday, saturday", ["sat-sat", "mon"]])
def test_days_may_be_listed(days):
    update = read(MachineUpdate, shifts={"days": days, "start": "06:00", "end": "14:00"})
    assert update.shifts[0].days == (0, 5)


@pytest.mark.parametrize("name", FULL)
def test_a_field_left_out_is_kept_and_null_clears_it(name):
    full = read(MachineUpdate, **FULL)
    assert after(full, read(MachineUpdate)) == after(full)
    others = {key: value for key, value in FULL.items() if key != name}
    assert after(full, read(MachineUpdate, **{name: None})) == after(read(MachineUpdate, **others))


@pytest.mark.parametrize("item", [FULL, dict.fromkeys(FULL), {"shifts": [], "downtime": []}])
def test_events_and_records_survive_being_written_and_read(item):
    update = read(MachineUpdate, **item)
    assert read(MachineUpdate, **json.loads(encode_event(update))) == update
    assert decode(encode(after(update)), Machine) == after(update)


@pytest.mark.parametrize("family", ["B", None])
def test_a_start_sets_the_machines_family(family):
    events = MachineUpdate("X", family="A"), Job("J", duration=5, family=family), Started("J", "X")
    assert after(*events).family == family


@pytest.mark.parametrize(
    ("item", "error"),
    [
        ({"changeover": -1}, "changeover: must be from 0"),
        ({"setups": {"families": [1, "1"], "times": []}}, "setups: families: '1' is named twice"),
        ({"setups": {"families": ["A"], "times": [[0, 1]]}}, "from 'A': expected a time for each"),
        ({"setups": {"families": ["A"], "times": []}}, "times: expected a row for each of the 1"),
        ({"setups": {"families": list(range(201)), "times": []}}, "limits.families is 200"),
        ({"downtime": [{"start": T0, "end": T0}]}, "window 1: end: must be after `start`"),
        ({"downtime": [{"start": T0}]}, "window 1: missing required field `end`"),
        ({"downtime": [{"start": 5, "end": T0}]}, "start: 5 is not an instant"),
        ({"downtime": [{}] * 1001}, "limits.windows is 1000"),
        ({"shifts": [{}] * 101}, "limits.shifts is 100"),
        ({"shifts": [{"day": "mon", "start": "6:00", "end": "7:00"}]}, "unknown field 'day'"),
        ({"shifts": [{"days": [1], "start": "6:00", "end": "7:00"}]}, "days: expected a day"),
        ({"shifts": [{"days": [], "start": "6:00", "end": "7:00"}]}, "days: expected 1 to 7"),
        ({"shifts": [{"start": "6:00", "end": "24:01"}]}, "shift 1: end: expected a time"),
        ({"shifts": [{"start": "24:00", "end": "6:00"}]}, "start: write 00:00"),
    ],
)
def test_a_bad_field_is_named(item, error):
    with pytest.raises(InputError, match=error):
        read(MachineUpdate, **item)


@pytest.mark.parametrize(
    "item", [{"durations": {"M1": 5, "M2": None}}, {"duration": 5, "machines": ["M1"]}]
)
def test_a_pin_must_be_a_machine_that_the_job_allows(item):
    assert read(Job, pin="M1", **item).pin == "M1"
    with pytest.raises(InputError, match="pin: 'M2' cannot run the job"):
        read(Job, pin="M2", **item)
    with pytest.raises(InputError, match="did you mean 'M1'"):
        read(Job, pin="m1", **item)


def test_the_config_takes_the_same_fields_in_its_own_zone(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text(
        '[[machines]]\nid = "X"\nshifts = [{days = "sun", start = 06:00:00, end = "14:00"}]\n'
        "downtime = [{start = 2026-03-02T07:00:00, end = 2026-03-02T08:00:00Z}]"
    )
    environ = {"JOBLOOM_CALM_FROZEN_WINDOW": "600", "JOBLOOM_EXECUTION": "assumed"}
    settings = config.load(path, environ, {"timezone": "Europe/Berlin"})
    update = settings.machines[0].update(ZoneInfo(settings.timezone))
    assert update.shifts == (Shift((6,), 6 * HOUR, 14 * HOUR),)
    assert update.downtime == (Window(T0, T0 + 2 * HOUR),)
    assert (settings.calm.frozen_window, settings.execution) == (600, "assumed")
    path.write_text('[[machines]]\nid = "X"\nchangeover = "long"')
    with pytest.raises(InputError, match=r"machines\[0\].changeover: expected a number"):
        config.load(path, {}, {})


def test_csv_columns_reach_the_job():
    jobs = {job.id: job for job in read_file(EXAMPLES / "orders.csv").jobs}
    housing, spindle = jobs["housing"], jobs["spindle"]
    assert (housing.due, housing.family, housing.pin) == (90, "aluminium", "5-axis")
    assert (housing.resumable, spindle.resumable, spindle.pin) == (False, True, None)


def test_offsets_in_windows_are_shifted_and_shifts_need_a_date(tmp_path):
    file = read_file(EXAMPLES / "cell.json")
    assert not file.has_dates()
    assert file.starting_at(T0).machines[1].downtime == (Window(T0 + 40, T0 + 55),)
    path = tmp_path / "shifts.json"
    path.write_text(json.dumps({"machines": [{"id": "X", "shifts": FULL["shifts"]}]}))
    assert read_file(path).has_dates()


def test_solve_is_exact_in_dues_setups_and_windows(tmp_path, capsys):
    machine = {"id": "M", "family": "A", "changeover": 0.25, "downtime": {"start": 1, "end": 1.125}}
    job = {"id": "J", "duration": 2, "family": "B", "due": 3.0001}
    path = tmp_path / "cell.json"
    path.write_text(json.dumps({"machines": [machine], "jobs": [job]}))
    command = ["solve", str(path), "--objective", "weighted-tardiness", "--time-limit", "0.1"]
    assert main([*command, "--json"]) == 0
    plan = json.loads(capsys.readouterr().out)
    assert (slots(plan)["J"]["start"], plan["value"]) == (1.125, 0.1249)
    assert main(command) == 0
    table = capsys.readouterr().out
    assert "setup 0.25 + J (1.125-3.125) late" in table
    assert "1 late: J by 0.1249" in table
