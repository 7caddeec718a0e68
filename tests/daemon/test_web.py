"""The page's frames, their stream, and the token."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from aiohttp import ClientSession

from jobloom import config
from jobloom.address import Address
from jobloom.credentials import Secret
from jobloom.errors import InputError
from jobloom.web import feed
from jobloom.web.frame import LATE, PINNED, RUNNING, chart
from jobloom.web.recent import Recent
from jobloom.web.server import serve
from tests.support.live import HOST, PATIENCE, free_port
from tests.support.offline import T0, Cell

TOKEN = "s3cret-t0ken"
GUARDED = ("/", "/api/schedule", "/api/events", "/api/job?job=A", "/api/explain?job=A")


@pytest.fixture
def daemon():
    cell = Cell("M1")
    cell.send("job", {"id": "A", "duration": 5})
    plan = cell.planner.plan
    return SimpleNamespace(metrics=cell.metrics, recent=Recent(), plan=plan, waiting_for=None)


@pytest.fixture
async def client(daemon):
    address, headers = Address(HOST, free_port()), {"Authorization": f"Bearer {TOKEN}"}
    async with (
        serve(daemon, address, Secret(TOKEN)),
        ClientSession(f"http://{address}", headers=headers) as session,
    ):
        daemon.address = address
        yield session


def sample(daemon, name):
    return daemon.metrics.registry.get_sample_value(f"jobloom_page_{name}")


async def next_event(response):
    name, data, _ = [await response.content.readline() for _ in range(3)]
    return name.split()[1].decode(), json.loads(data.removeprefix(b"data: "))


def test_a_chart_holds_marks_changeovers_and_downtime():
    cell = Cell("M1", "M2", resolution=0.5)
    pause = [{"start": T0 + 100, "end": T0 + 200}]
    cell.send("machine", {"id": "M1", "changeover": 3, "downtime": pause})
    cell.send("machine", {"id": "M2", "state": "down", "until": T0 + 50})
    cell.send("job", {"id": "A", "duration": 10, "family": "a"})
    cell.send("job/started", {"id": "A", "machine": "M1"})
    cell.send("job", {"id": "B", "duration": 2.5, "family": "b", "pin": "M1", "due": T0 + 1})
    first, second = chart(cell.planner.plan).lanes
    assert (first.jobs, first.start, first.end) == (["A", "B"], [0, 13], [10, 15.5])
    assert (first.setup, first.marks) == ([0, 3], [RUNNING, LATE | PINNED])
    assert (first.downtime, second.down, second.until) == ([[100, 200]], True, 50)


def test_a_shop_with_no_machine_has_a_chart():
    cell = Cell()
    cell.send("job", [{"id": name, "duration": 1} for name in "ABC"])
    drawn = chart(cell.planner.plan, most_unassigned=2)
    assert (drawn.lanes, len(drawn.unassigned), drawn.counts["unassigned"]) == ([], 2, 3)


async def test_viewers_share_one_frame_and_none_is_built_for_nobody(daemon, client, monkeypatch):
    monkeypatch.setattr(feed, "MOST_VIEWERS", 3)
    assert sample(daemon, "frames_total") == 0
    viewers = [await client.get("/api/events") for _ in range(3)]
    for viewer in viewers:
        name, frame = await next_event(viewer)
        assert (name, frame["chart"]["lanes"][0]["jobs"]) == ("frame", ["A"])
    assert [(await next_event(viewers[0]))[0] for _ in range(2)] == ["pulse", "pulse"]
    assert sample(daemon, "frames_total") == 1
    assert (await client.get("/api/events")).status == 503


async def test_a_stalled_viewer_is_dropped_and_holds_up_no_other_request(
    daemon, client, monkeypatch
):
    monkeypatch.setattr(feed, "STALL_TIMEOUT", 1.0)
    daemon.recent.rejections.append((0, "topic", "more than sockets hold " * 1_000_000))
    stalled = await client.get("/api/events")
    daemon.recent.rejections.clear()
    async with asyncio.timeout(PATIENCE):
        while sample(daemon, "viewers"):
            assert (await client.get("/api/schedule")).status == 200
            await asyncio.sleep(0.05)
    stalled.close()


@pytest.mark.parametrize(
    "header", ["", "Bearer", f"Bearer {TOKEN}x", "Basic é", "Basic Og==", TOKEN]
)
async def test_without_the_token_only_health_and_metrics_answer(client, header):
    for path in (*GUARDED, "/healthz", "/readyz", "/metrics"):
        async with client.get(path, headers={"Authorization": header}) as response:
            assert response.status == (401 if path in GUARDED else 200)


async def test_the_token_opens_every_route(client):
    for path in GUARDED:
        async with client.get(path) as response:
            assert response.status == 200
    assert (await client.get("/api/job?job=B")).status == 404


@pytest.mark.usefixtures("client")
async def test_a_malformed_request_does_not_put_the_token_in_the_log(daemon, caplog):
    caplog.set_level("DEBUG")
    reader, writer = await asyncio.open_connection(*daemon.address)
    writer.write(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
    assert b" 400 " in await reader.readline()
    writer.close()
    assert TOKEN not in caplog.text


def test_the_token_comes_from_a_file_or_a_variable_and_no_error_repeats_it(tmp_path):
    file, settings = tmp_path / "token", tmp_path / "config.toml"
    file.write_text(f"{TOKEN}\r\n")
    settings.write_text(f'[web]\ntoken = "{TOKEN}"')
    named, given = {"JOBLOOM_WEB_TOKEN_FILE": str(file)}, {"JOBLOOM_WEB_TOKEN": TOKEN}
    for environ in (named, given):
        assert config.load(None, environ, {}).web.read_token().text == TOKEN
    for path, environ, cause in [
        (settings, {}, "not taken from this file"),
        (None, named | given, "choose one"),
        (None, {"JOBLOOM_WEB_TOKEN_FILE": TOKEN}, "cannot read the file"),
        (None, {"JOBLOOM_WEB_TOKEN": f"{TOKEN} é"}, "ASCII"),
    ]:
        with pytest.raises(InputError, match=cause) as refusal:
            config.load(path, environ, {}).web.read_token()
        assert TOKEN not in str(refusal.value)
