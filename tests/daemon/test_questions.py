"""Asking for quotes and explanations."""

import json

import pytest

from jobloom.cli.main import main
from jobloom.messages.inbound import ExplainRequest, Job, QuoteRequest
from jobloom.messages.limits import Limits
from tests.support.live import PREFIX
from tests.support.offline import Cell


def ask(topic, payload, **settings):
    """What is collected, and the errors."""
    cell = Cell("M1", **settings)
    rejections = cell.intake.apply(f"p/in/{topic}", json.dumps(payload).encode(), cell.now)
    asked = cell.intake.take_questions()
    assert (cell.shop.jobs, cell.intake.take_questions()) == ({}, [])
    return asked, [rejection.error for rejection in rejections]


def test_a_quoted_job_needs_no_id():
    asked, errors = ask("quote", {"Request": 7, "job": {"duration": 5}})
    assert (asked, errors) == ([QuoteRequest("7", Job("quote 7", duration=5))], [])


def test_a_bad_job_is_answered_and_rejected():
    (answer,), errors = ask("quote", [{"request": "a", "job": {"duration": -1}}, {"job": {}}])
    assert (answer.request, answer.machine) == ("a", None)
    assert answer.reason.startswith("job: duration: must be above 0")
    assert errors == [answer.reason, "missing required field `request`"]


def test_an_explanation_needs_only_the_job():
    asked, errors = ask("explain", [{"job": 4711}, {"request": "a"}])
    assert (asked, errors) == ([ExplainRequest(None, "4711")], ["missing required field `job`"])


def test_questions_past_the_limit_are_refused_without_planning():
    requests = [{"request": n, "job": {"duration": 5}} for n in range(100)]
    asked, errors = ask("quote", requests, limits=Limits(questions=2))
    assert [isinstance(each, QuoteRequest) for each in asked] == [True] * 2 + [False] * 20
    assert asked[2].reason == errors[0]
    assert "limits.questions is 2" in errors[0]


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ([], "give a FILE"),
        (["jobs.csv", "--weight", "2"], "not both"),
        (["--on", "M1"], "expected MACHINE=SECONDS"),
        (["--on", "M1=5", "--pin", "M2"], "pin: 'M2' cannot run the job"),
    ],
)
def test_bad_flags_are_told_before_any_connection(flags, error, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["quote", *flags]) == 2
    assert error in capsys.readouterr().err


def test_the_commands_get_their_answers_and_change_nothing(
    tmp_path, monkeypatch, capsys, start_daemon, connect
):
    monkeypatch.chdir(tmp_path)
    daemon = start_daemon().ready()
    peer = connect(daemon.port)
    peer.send("machine", [{"id": "M1"}, {"id": "[b]M2"}])
    peer.send("job", {"id": "[red]J", "durations": {"M1": 100, "[b]M2": 300}})
    peer.latest("schedule", lambda plan: plan["machines"].get("M1"))

    def run(*words, status=0):
        assert main([*words, "--broker", daemon.url, "--prefix", PREFIX]) == status
        return capsys.readouterr().out

    quote = json.loads(run("quote", "--on", "M1=10", "--due", "5", "--json"))
    assert (quote["machine"], quote["end"] - quote["start"], quote["late"]) == ("M1", 10, True)
    assert quote["cost_to_others"] == 10
    (tmp_path / "new.csv").write_text("job,[b]M2,M9\nA,7,\n[i]B,,7\n")
    table = run("quote", "new.csv")
    assert "[b]M2" in table
    assert "[i]B cannot be placed" in table
    answer = json.loads(run("explain", "[red]J", "--json"))
    assert (answer["machine"], answer["options"][0]["cost"]) == ("M1", 200)
    assert "[red]J is planned on M1" in run("explain", "[red]J")
    assert run("explain", "A", status=2) == ""
    assert json.loads(daemon.get("/api/explain?job=%5Bred%5DJ")[1])["machine"] == "M1"
    assert [daemon.get(f"/api/explain{query}")[0] for query in ("?job=A", "")] == [404, 400]
    peer.send("quote", {"request": "bad", "job": {}})
    refusal = peer.latest("quote", lambda message: message["request"] == "bad")
    assert refusal["machine"] is None
    assert refusal["version"] > 0
    assert daemon.metric("jobloom_jobs") == 1
