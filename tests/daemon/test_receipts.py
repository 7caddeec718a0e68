"""A sender who asks is told what became of its events, once they are on the disk."""

import json

import pytest

from jobloom.messages.codec import encode
from jobloom.service.receipts import MOST_TOKENS
from tests.support.offline import Cell


def receipts(cell):
    return {each.pop("receipt"): each for each in json.loads(encode(cell.intake.receipts))}


def counts(cell):
    return {token: (each["stored"], each["rejected"]) for token, each in receipts(cell).items()}


def test_each_token_of_a_message_gets_its_own_counts():
    cell = Cell("M")
    cell.send("job/finished", {"id": "early"})
    items = [
        {"id": "A", "duration": 5, "receipt": 7},
        {"id": "A", "duration": 5, " RECEIPT": "7"},
        {"id": "early", "duration": 5, "Receipt": "x"},
        {"iD": "bad", "duration": -1, "receipt": "x"},
        *({"id": "B", "duration": 5, "receipt": none} for none in (None, "", False)),
    ]
    (error,) = cell.send("job", items)
    assert counts(cell) == {"7": (2, 0), "x": (1, 1)}
    assert receipts(cell)["x"]["refusals"] == [{"error": error, "id": "bad"}]
    assert b"eceipt" not in encode(cell.shop.jobs)
    assert cell.metrics.registry.get_sample_value("jobloom_unknown_fields_total") == 0


@pytest.mark.parametrize(
    "topic", ["machine", "job/started", "job/progress", "job/paused", "job/finished"]
)
@pytest.mark.parametrize(
    ("key", "encoding"), [("receipt", "utf-8"), ("receipt", "utf-16"), ("\\u0052eceipt", "utf-8")]
)
def test_every_event_takes_a_token_however_it_is_written(topic, key, encoding):
    cell = Cell("M")
    cell.send(topic, f'{{"id": "J", "machine": "M", "{key}": "t"}}'.encode(encoding))
    assert counts(cell) == {"t": (1, 0)}
    cell.send("explain", {"job": "J", "receipt": "t"})
    assert counts(cell) == {}


@pytest.mark.parametrize("token", [{"receipt": [1]}, {"receipt": 1, "Receipt": 2}])
def test_an_item_with_a_bad_token_is_rejected(token):
    cell = Cell("M")
    (error,) = cell.send("job", {"id": "J", "duration": 5} | token)
    assert (error.startswith("receipt: "), cell.shop.jobs, counts(cell)) == (True, {}, {})


def test_refusals_are_listed_past_the_rate_limit_and_tokens_are_bounded():
    cell = Cell("M")
    cell.send("job", [{"id": n, "receipt": "t"} for n in range(150)])
    assert counts(cell) == {"t": (0, 150)}
    assert [each["id"] for each in receipts(cell)["t"]["refusals"]] == list(map(str, range(100)))
    cell.wait(2)
    errors = cell.send("job/finished", [{"id": n, "receipt": n} for n in range(MOST_TOKENS + 1)])
    assert len(counts(cell)) == len(cell.shop.early) == MOST_TOKENS
    assert "may have 1000 tokens" in errors[0]


def test_a_receipt_names_a_plan_that_holds_the_event(start_daemon, connect):
    peer = connect(start_daemon().ready().port)
    peer.send("machine", {"id": "M"})
    peer.send("job", {"id": "J", "duration": 5, "receipt": 1})
    receipt = peer.latest("receipt")
    plan = peer.latest("schedule", lambda plan: plan["version"] >= receipt["version"])
    assert (receipt["stored"], plan["machines"]["M"][0]["job"]) == (1, "J")
