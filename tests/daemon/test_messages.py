"""What the daemon makes of payloads, as shop-floor systems write them."""

import json

import pytest

from jobloom.messages.codec import encode
from tests.support.offline import T0, Cell
from tests.support.plans import slots

JOB = {"id": "Fräse", "durations": {"M1": 30}}


def test_numbers_may_be_text_and_ids_may_be_numbers():
    cell = Cell("M1")
    cell.send("job", {"id": 4711, "durations": {"M1": "30"}, "weight": "2"})
    assert cell.plan["value"] == 60
    cell.send("job", [{"id": "4711", "duration": 5}, {"id": "0042", "duration": 5}])
    assert set(slots(cell.plan)) == {"4711", "0042"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("padding", ["", "\r\n", "\0\0\0"])
def test_any_usual_encoding_and_padding_reads_as_if_clean(encoding, padding):
    cell = Cell("M1")
    assert cell.send("job", (json.dumps(JOB, ensure_ascii=False) + padding).encode(encoding)) == []
    assert list(slots(cell.plan)) == ["Fräse"]


@pytest.mark.parametrize(
    "spelling", [T0, T0 * 1000, str(T0), "2026-03-02T07:00:00+01:00", "2026-03-02 07:00"]
)
def test_spellings_of_one_instant_agree(spelling):
    cell = Cell(timezone="Europe/Berlin")
    cell.send("job", JOB | {"release": spelling})
    assert cell.shop.jobs["Fräse"].job.release == T0


@pytest.mark.parametrize(
    ("topic", "payload", "cause"),
    [
        ("job", b"{nope", "not JSON"),
        ("job", b"[" * 100_000, "nested too deeply"),
        ("job", 5, "expected an object"),
        ("job", {"duration": 5}, "missing required field `id`"),
        ("job", {"id": "J"}, "needs `durations` or `duration`"),
        ("job", JOB | {"duration": 5}, "not both"),
        ("job", JOB | {"id": "a\x1b[2J"}, "id: 'a\\x1b[2J' holds a control character"),
        ("job", JOB | {"id": True}, "id: expected text"),
        ("job", JOB | {"durations": {}}, "durations: names no machine"),
        ("job", JOB | {"durations": {"M1": 0}}, "durations: 'M1': must be above 0"),
        ("job", JOB | {"durations": {"M1": -3}}, "durations: 'M1': must be above 0"),
        ("job", JOB | {"durations": {"M1": 1e300}}, "at most 1e+09"),
        ("job", JOB | {"durations": {"M1": "NaN"}}, "durations: 'M1': expected a number"),
        ("job", JOB | {"weight": -1}, "weight: must be from 0"),
        ("job", JOB | {"due": 17}, "due: 17 is not an instant"),
        ("job", JOB | {"release": "tomorrow"}, "release: expected a date"),
        ("job", JOB | {"at": T0 + 365 * 86400}, "at: lies 31536000 s ahead"),
        ("job", JOB | {"meta": json.loads("[" * 40 + "]" * 40)}, "meta: is nested"),
        ("machine", {"id": "M1", "state": "asleep"}, "state: expected up, down or removed"),
        ("machine", {"id": "M1", "speed": 0}, "speed: must be from"),
        ("job/started", {"id": "J"}, "missing required field `machine`"),
        ("jobs", JOB, "unknown topic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_rejected_with_its_cause(topic, payload, cause):
    cell = Cell("M1")
    (error,) = cell.send(topic, payload)
    assert cause in error
    assert not cell.shop.jobs


def test_the_good_items_of_an_array_are_applied():
    cell = Cell("M1")
    errors = cell.send("job", [{"id": "A", "duration": 1}, {"id": "B"}, {"id": "C", "duration": 1}])
    assert len(errors) == 1
    assert set(slots(cell.plan)) == {"A", "C"}


def test_case_nulls_small_skew_and_empty_payloads_are_harmless():
    cell = Cell("M1")
    assert cell.send("machine", {"ID": "M1", "State": "DOWN", "at": T0 + 5}) == []
    assert cell.send("job", {"id": "J", "durations": {"M1": 3, "M2": None}, "due": None}) == []
    assert cell.send("job", b"") == []
    assert cell.shop.machines["M1"].state == "down"
    assert cell.shop.jobs["J"].job.named_machines() == ("M1",)


def test_an_unknown_field_is_accepted_counted_and_logged_once(caplog):
    cell = Cell("M1")
    assert cell.send("job", [JOB | {"wieght": 2}] * 3) == []
    assert caplog.text.count("wieght") == 1
    assert cell.metrics.registry.get_sample_value("jobloom_unknown_fields_total") == 3


def test_an_encoded_job_reads_back_the_same():
    cell = Cell("M1")
    cell.send("job", JOB | {"weight": 2.5, "release": T0, "meta": {"a": [1]}})
    job = cell.shop.jobs["Fräse"].job
    other = Cell("M1")
    other.send("job", encode(job))
    assert other.shop.jobs["Fräse"].job == job
