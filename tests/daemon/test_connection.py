"""The private use of paho: a message is acknowledged only when we say so."""

import asyncio

from jobloom.address import Address
from jobloom.transport.connection import Session, connect
from tests.support.live import HOST, PATIENCE


async def test_what_was_not_acknowledged_comes_again(mosquitto):
    address, session = Address(HOST, mosquitto.port), Session("test", "will", b"gone")
    inbox = asyncio.Queue()
    async with asyncio.timeout(PATIENCE):
        async with connect(address, inbox.put_nowait, session) as connection:
            await connection.subscribe("in")
            await connection.publish("in", b"handled")
            await connection.publish("in", b"dropped")
            handled, dropped = await inbox.get(), await inbox.get()
            handled.acknowledge()
            await connection.publish("elsewhere", b"the broker has read all before this")
        dropped.acknowledge()  # too late: its connection is gone
        async with connect(address, inbox.put_nowait, session):
            assert (await inbox.get()).payload == b"dropped"
