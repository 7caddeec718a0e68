"""One MQTT connection. The only module that reaches past aiomqtt to the paho client inside it."""

import asyncio
import math
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from jobloom.address import Address
from jobloom.errors import JobloomError
from jobloom.tasks import task_group

QOS = 1
# A broker that has gone silent is noticed within twice this time.
KEEPALIVE = 15
CONNECT_TIMEOUT = 10.0
# A goodbye is a courtesy, and must not hold up the exit.
GOODBYE_TIMEOUT = 2.0
LOST = "the connection was lost"


class BrokerError(JobloomError):
    """The broker cannot be reached, or the connection to it was lost."""


@dataclass(frozen=True, slots=True)
class Delivery:
    """A message that the broker will send again unless it is acknowledged."""

    topic: str
    payload: bytes
    acknowledge: Callable[[], None]
    # Sent because we subscribed, and not because someone has just published it.
    retained: bool = False


@dataclass(frozen=True)
class Session:
    """A session that the broker keeps while we are away, and the retained will that says so."""

    client_id: str
    will_topic: str
    will: bytes


class Connection:
    def __init__(
        self, address: Address, deliver: Callable[[Delivery], None], session: Session | None
    ) -> None:
        self._client = aiomqtt.Client(
            address.host,
            address.port,
            identifier=session.client_id if session else None,
            clean_session=session is None,
            will=aiomqtt.Will(session.will_topic, session.will, QOS, True) if session else None,
            keepalive=KEEPALIVE,
            # aiomqtt's timeouts use wait_for, which can swallow a cancellation on Python 3.11.
            timeout=math.inf,
            # No limit, so that a small message never queues behind unconfirmed large ones.
            max_inflight_messages=0,
            # Nagle's algorithm would add some 40 ms to each leg.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._deliver = deliver
        self._paho = self._client._client
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._on_message

    async def subscribe(self, topic: str) -> None:
        async with asyncio.timeout(CONNECT_TIMEOUT):
            (granted,) = await self._client.subscribe(topic, QOS)
        if granted != QOS:
            raise BrokerError(f"the broker does not grant QoS 1 on {topic}; check its access list")

    def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at once, and do not wait for the broker."""
        self._paho.publish(topic, payload, QOS, retain)

    async def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish, and wait until the broker has the message."""
        try:
            await self._client.publish(topic, payload, QOS, retain)
        except aiomqtt.MqttError:
            raise BrokerError(LOST) from None

    def set_reading(self, reading: bool) -> None:
        """While we do not read, TCP holds the broker back and nothing is dropped."""
        stream, loop = self._paho.socket(), asyncio.get_running_loop()
        if stream is not None and reading:
            self._client._on_socket_open(self._paho, None, stream)
        elif stream is not None:
            loop.remove_reader(stream.fileno())

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                await self._client.__aenter__()
        except BaseException:
            self._paho.disconnect()
            raise

    async def close(self) -> None:
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(GOODBYE_TIMEOUT):
                await self._client.__aexit__(None, None, None)

    async def watch(self) -> None:
        """Raise when the connection ends. Messages bypass this iterator, which is slow."""
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)
        raise BrokerError(LOST)

    def _on_message(self, _client: Any, _userdata: Any, message: MQTTMessage) -> None:
        def acknowledge() -> None:
            # A message id belongs to its connection. On a closed one this does nothing.
            if self._paho.is_connected():
                self._paho.ack(message.mid, message.qos)

        self._deliver(Delivery(message.topic, bytes(message.payload), acknowledge, message.retain))
        self._hurry_tcp_ack()

    def _hurry_tcp_ack(self) -> None:
        """A broker that leaves Nagle on holds its next message until our TCP stack answers."""
        stream = self._paho.socket()
        if hasattr(socket, "TCP_QUICKACK") and isinstance(stream, socket.socket):
            with suppress(OSError):
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


@asynccontextmanager
async def connect(
    address: Address, deliver: Callable[[Delivery], None], session: Session | None = None
) -> AsyncIterator[Connection]:
    """Hold a connection. If it is lost, the body is cancelled and BrokerError is raised."""
    connection = Connection(address, deliver, session)
    try:
        await connection.open()
        try:
            async with task_group() as tasks:
                watcher = tasks.create_task(connection.watch())
                yield connection
                watcher.cancel()
        finally:
            await connection.close()
    except (aiomqtt.MqttError, BrokerError, TimeoutError) as error:
        raise BrokerError(f"broker {address}: {str(error) or 'no answer'}") from None
