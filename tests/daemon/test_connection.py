"""One connection to a real broker: acknowledgements, protocol versions, TLS and refusals."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from jobloom.transport.access import Access
from jobloom.transport.connection import BrokerError, Session, connect
from tests.support.live import HOST, PATIENCE
from tests.support.secure import LOGIN, Authority, guarded_mosquitto, settings, tls_mosquitto

SESSION = Session("test", "will", b"gone")
both_versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@asynccontextmanager
async def connected(variables, deliver=print, session=None, version="auto"):
    config = settings(**variables, JOBLOOM_MQTT_VERSION=version)
    async with (
        asyncio.timeout(PATIENCE),
        connect(config.broker_address, deliver, session, Access.of(config)) as connection,
    ):
        yield connection


def at(port):
    return LOGIN | {"JOBLOOM_BROKER": f"{HOST}:{port}"}


@both_versions
async def test_what_was_not_acknowledged_comes_again(mosquitto, version):
    inbox, broker = asyncio.Queue(), at(mosquitto.port)
    async with connected(broker, inbox.put_nowait, SESSION, version) as connection:
        assert connection.name.endswith(f"MQTT {version}")
        assert not connection.resumed
        await connection.subscribe("in")
        await connection.publish("in", b"handled")
        await connection.publish("in", b"dropped")
        handled, dropped = await inbox.get(), await inbox.get()
        handled.acknowledge()
        await connection.publish("elsewhere", b"the broker has read all before this")
    dropped.acknowledge()  # too late: its connection is gone
    async with connected(broker, inbox.put_nowait, SESSION, version) as connection:
        assert connection.resumed
        assert (await inbox.get()).payload == b"dropped"


async def test_mqtt_5_widens_the_window_of_unacknowledged_messages(mosquitto):
    inbox, sent = asyncio.Queue(), [b"%d" % number for number in range(900)]
    async with connected(at(mosquitto.port), inbox.put_nowait, SESSION) as connection:
        await connection.subscribe("in")
        for payload in sent:
            connection.send("in", payload)
        assert [(await inbox.get()).payload for _ in sent] == sent


@both_versions
async def test_pausing_under_tls_holds_messages_back_and_loses_none(tmp_path, cleanup, version):
    broker, inbox = tls_mosquitto(tmp_path, cleanup), asyncio.Queue()
    sent = [b"x" * size for size in (1, 0, 16_384, 5, 2_000_000, *range(100))]

    def take_one_and_pause(delivery):
        reader.set_reading(False)
        delivery.acknowledge()
        inbox.put_nowait(delivery.payload)

    async with (
        connected(broker, take_one_and_pause, SESSION, version) as reader,
        connected(broker, version=version) as writer,
    ):
        await reader.subscribe("in")
        reader.set_reading(False)
        for payload in sent:
            await writer.publish("in", payload)
        assert inbox.empty()
        tasks = len(asyncio.all_tasks())
        for payload in sent:
            reader.set_reading(True)
            assert await inbox.get() == payload
        assert len(asyncio.all_tasks()) <= tasks


@both_versions
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"JOBLOOM_MQTT_PASSWORD": "wrong"}, "refuses the connection: Not authorized"),
        ({"JOBLOOM_MQTT_USERNAME": "", "JOBLOOM_MQTT_PASSWORD": ""}, "Not authorized"),
        ({"JOBLOOM_MQTT_CERT_FILE": "", "JOBLOOM_MQTT_KEY_FILE": ""}, "mqtt.cert_file"),
        ({"JOBLOOM_MQTT_CA_FILE": ""}, "certificate verify failed"),
    ],
)
async def test_a_refusal_names_its_cause(tmp_path, cleanup, version, change, message):
    with pytest.raises(BrokerError, match=message):
        async with connected(tls_mosquitto(tmp_path, cleanup) | change, version=version):
            pass


async def test_a_broker_with_another_name_or_authority_is_not_trusted(tmp_path, cleanup):
    broker = tls_mosquitto(tmp_path, cleanup, name="other.example")
    stranger = {"JOBLOOM_MQTT_CA_FILE": Authority(tmp_path / "stranger").file}
    for change, message in (({}, "mismatch"), (stranger, "certificate verify failed")):
        with pytest.raises(BrokerError, match=message):
            async with connected(broker | change):
                pass


@pytest.mark.parametrize(
    ("topic", "size", "cause"),
    [("closed", 1, "Not authorized"), ("open", 2000, "it takes packets of up to 1000 bytes")],
)
async def test_a_refused_message_fails_a_command_and_is_logged_once_by_the_daemon(
    tmp_path, cleanup, caplog, topic, size, cause
):
    acl = "topic readwrite open\ntopic write will"
    broker = at(guarded_mosquitto(tmp_path, cleanup, "max_packet_size 1000", acl))
    complaint = f"the broker refuses a message on {topic}: {cause}"
    with pytest.raises(BrokerError, match=complaint):
        async with connected(broker) as connection:
            await connection.publish(topic, b"x" * size)
    async with connected(broker, session=SESSION) as connection:
        connection.send(topic, b"x" * size)
        await connection.publish(topic, b"x" * size)
        await connection.publish("open", b"still connected")
    assert caplog.messages == [complaint]
