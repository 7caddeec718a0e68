"""Talks to the embedded broker in its own protocol, in which MQTT is a layer over streams."""

import asyncio
import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeAlias

import nats.errors
from nats.aio.client import Client
from nats.protocol import parser

from jobloom.transport.connection import BrokerError

Json: TypeAlias = dict[str, Any]

REQUEST_TIMEOUT = 10.0
# The streams of QoS 1 and 2 messages, of retained ones and of sessions. A message stays in the
# first until each consumer that wants it has acknowledged it; a subscription is a consumer.
MESSAGES, RETAINED, SESSIONS = "$MQTT_msgs", "$MQTT_rmsgs", "$MQTT_sess"
# What stands before a topic's subject in the first two.
STORED, KEPT = "$MQTT.msgs.", "$MQTT.rmsgs."
# The codes for a consumer, a message and a stream that do not exist.
NOT_FOUND = (10014, 10037, 10059)

# A topic may hold a vertical tab. The client takes that for a space, and would hang up each time.
parser.HMSG_RE = re.compile(parser.HMSG_RE.pattern.replace(rb"[^\s]", rb"[^ \r\n]"))


def subject_of(pattern: str) -> str:
    """The server's spelling of an MQTT topic or filter."""
    special = {"": "/", "+": "*", "#": ">"}
    return ".".join(special.get(level, level.replace(".", "//")) for level in pattern.split("/"))


def topic_of(subject: str) -> str:
    return "/".join("" if part == "/" else part.replace("//", ".") for part in subject.split("."))


class JetStream:
    def __init__(self, client: Client) -> None:
        self.client = client

    async def ask(self, request: str, **options: object) -> Json:
        """The answer, which is empty if what was asked about does not exist."""
        task = asyncio.current_task()
        assert task is not None
        body, cancels = json.dumps(options).encode() if options else b"", task.cancelling()
        reply = await self.client.request(f"$JS.API.{request}", body, timeout=REQUEST_TIMEOUT)
        if task.cancelling() > cancels:  # the client can swallow a cancellation
            raise asyncio.CancelledError
        answer: Json = json.loads(reply.data)
        if "error" not in answer:
            return answer
        if answer["error"].get("err_code") in NOT_FOUND:
            return {}
        raise BrokerError(f"the embedded broker: {answer['error'].get('description')}")

    async def require(self, request: str, **options: object) -> Json:
        if answer := await self.ask(request, **options):
            return answer
        raise BrokerError(f"the embedded broker has nothing for {request}")

    async def state(self, stream: str, **options: object) -> Json:
        """A stream's size, and its first and last sequence numbers."""
        state: Json = (await self.require(f"STREAM.INFO.{stream}", **options))["state"]
        return state

    async def consumers(self, stream: str) -> list[Json]:
        """The server lists them a page at a time."""
        found: list[Json] = []
        while True:
            page = await self.ask(f"CONSUMER.LIST.{stream}", offset=len(found))
            found += page.get("consumers") or ()
            if not page.get("consumers") or len(found) >= page["total"]:
                return found

    async def purge(self, stream: str, **options: object) -> None:
        """Remove the messages on the subject `filter`: before `seq`, or but for the last `keep`."""
        if options.get("seq") not in (0, 1):  # to the server, these would mean all
            await self.ask(f"STREAM.PURGE.{stream}", **options)


@asynccontextmanager
async def connect_natively(url: str, login: dict[str, str]) -> AsyncIterator[JetStream]:
    """Hold a connection. Whatever goes wrong with it is raised as a BrokerError."""
    client, user, password = Client(), login.get("user"), login.get("pass")
    try:
        async with asyncio.timeout(REQUEST_TIMEOUT):
            await client.connect(
                url, allow_reconnect=False, error_cb=_ignore, user=user, password=password
            )
        yield JetStream(client)
    except (nats.errors.Error, OSError) as error:
        raise BrokerError(f"the embedded broker: {str(error) or 'no answer'}") from None
    finally:
        if client.is_connected:
            with suppress(OSError):
                await client.close()


async def _ignore(_: Exception) -> None:
    """The same error is raised, and told once, by the call that met it."""
