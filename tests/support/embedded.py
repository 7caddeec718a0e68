"""The embedded broker without a daemon, and plain MQTT clients to put load on it."""

import asyncio
import threading
from contextlib import asynccontextmanager, suppress
from uuid import uuid4

import paho.mqtt.client as paho
import psutil

from jobloom.config import Config
from jobloom.signals.reader import Signal
from jobloom.transport.embedded import EmbeddedBroker
from jobloom.transport.jetstream import MESSAGES
from tests.support.live import HOST, PATIENCE, PREFIX, free_port

JOB, PLAN, CHANGES = (f"{PREFIX}/{end}" for end in ("in/job", "out/schedule", "out/changes"))
MB = 2**20


def numbered(topic, count, size=0):
    return [(topic, str(number).encode().ljust(size)) for number in range(count)]


def pairs(messages):
    return [(message.topic, message.payload) for message in messages]


class Subscriber:
    """A display, or with `acknowledges=False` one that takes messages and never says so."""

    def __init__(self, port, name, *filters, clean=False, acknowledges=True, qos=1):
        self.messages, self.resumed = [], None
        answered = threading.Semaphore(0)

        def on_connect(_client, _userdata, flags, *_):
            self.resumed = flags.session_present
            answered.release()

        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            name,
            clean_session=clean,
            manual_ack=not acknowledges,
            reconnect_on_failure=False,
        )
        self.client.max_inflight_messages = 0
        self.client.on_connect = on_connect
        self.client.on_disconnect = lambda *_: answered.release()
        self.client.on_subscribe = lambda *_: answered.release()
        self.client.on_message = lambda _client, _userdata, message: self.messages.append(message)
        self.client.connect(HOST, port)
        self.client.loop_start()
        assert answered.acquire(timeout=PATIENCE)
        for pattern in filters:
            self.client.subscribe(pattern, qos)
            assert answered.acquire(timeout=PATIENCE)

    def send(self, messages, qos=1, retain=False):
        """Publish pairs of topic and payload, and wait until the broker has them all."""
        for sent in [self.client.publish(*message, qos, retain) for message in messages]:
            sent.wait_for_publish(PATIENCE)
        return self

    def leave(self):
        self.client.disconnect()
        with suppress(AttributeError):  # paho, if its thread ends at this very moment
            self.client.loop_stop()


def send(port, messages, **how):
    Subscriber(port, "", clean=True).send(messages, **how).leave()


def settings(*filters, **changes):
    signals = tuple(Signal(topic=each, machine="M", preset="packml") for each in filters)
    fields = {"prefix": PREFIX, "embedded_broker": f"{HOST}:{free_port()}", "signals": signals}
    return Config(**fields | changes)


@asynccontextmanager
async def running(config, folder, queue=True):
    broker = EmbeddedBroker(config, folder)
    try:
        await broker.start()
        if queue:
            await broker.rewind()
        yield broker
    finally:
        await broker.stop()


def kill_server():
    (server,) = (p for p in psutil.Process().children(recursive=True) if p.name() == "nats-server")
    server.kill()


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.01)


async def acknowledged(broker, count):
    """Wait until the broker, which confirms no acknowledgement, has taken so many in."""
    async with asyncio.timeout(PATIENCE), broker.connect() as native:
        while True:
            consumers = await native.consumers(MESSAGES)
            if sum(each["ack_floor"]["consumer_seq"] for each in consumers) >= count:
                return


async def waiting(broker, acknowledge=0):
    """All that a new connection brings, of which the first few are acknowledged."""
    deliveries, end = [], f"{broker.config.prefix}/in/end"
    mark, has_ended = uuid4().bytes, asyncio.Event()

    def deliver(delivery):
        if delivery.topic != end:
            deliveries.append(delivery)
            if len(deliveries) <= acknowledge:
                delivery.acknowledge()
        elif delivery.payload == mark:
            has_ended.set()

    await broker.rewind()
    async with broker.reading(deliver, on_drop=print):
        await asyncio.to_thread(send, broker.address.port, [(end, mark)])
        await until(has_ended.is_set)
    return deliveries
