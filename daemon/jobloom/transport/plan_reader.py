"""Reads a daemon's plans from the broker, be they whole or in parts."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from jobloom.errors import JobloomError
from jobloom.messages.outbound import PlanDocument, PlanPart
from jobloom.transport.client import RETAINED_TIMEOUT, Client, read
from jobloom.transport.connection import BrokerError

# If no whole plan has come by now, its parts are asked for too.
WHOLE_PLAN_TIME = 0.25


class PlanReader:
    def __init__(self, client: Client) -> None:
        self._client, self._topics = client, client.topics
        self._subscribed: set[str] = set()
        self._parts: dict[int, PlanPart] = {}

    async def first(self) -> PlanDocument:
        """Subscribe, and return the plan that the broker holds."""
        await self._client.subscribe(self._topics.schedule)
        with suppress(TimeoutError):
            async with asyncio.timeout(WHOLE_PLAN_TIME):
                return await self.next()
        await self._subscribe_to_parts(1)
        with suppress(TimeoutError):
            return await self.next(RETAINED_TIMEOUT)
        raise JobloomError(
            f"the broker holds no plan on {self._topics.schedule},"
            f" nor all its parts on {self._topics.all_parts}"
        )

    async def next(self, silence: float | None = None) -> PlanDocument:
        """The next plan to arrive. Raises TimeoutError after so many seconds with no message."""
        while True:
            async with asyncio.timeout(silence):
                delivery = await self._client.receive()
            if delivery.topic == self._topics.schedule:
                if delivery.payload:
                    return read(delivery, PlanDocument)
                await self._subscribe_to_parts(1)
            elif delivery.topic in self._subscribed and delivery.payload:
                text = await self._join(read(delivery, PlanPart))
                if text is not None:
                    return read(replace(delivery, payload=text), PlanDocument)

    async def _join(self, part: PlanPart) -> bytes | None:
        """The document, if this part completes it."""
        await self._subscribe_to_parts(part.parts)
        self._parts[part.part] = part
        # A version is cut anew if the daemon reconnects, perhaps to another number of parts.
        cut = part.version, part.parts
        same = {n: p.text for n, p in self._parts.items() if (p.version, p.parts) == cut}
        if len(same) < part.parts:
            return None
        self._parts.clear()
        return "".join(same[number] for number in sorted(same)).encode()

    async def _subscribe_to_parts(self, count: int) -> None:
        """Each by its name, since RabbitMQ sends nothing retained to a wildcard."""
        for number in range(len(self._subscribed) + 1, count + 1):
            self._subscribed.add(topic := self._topics.part(number))
            with suppress(
                BrokerError
            ):  # a login that may not read parts can still read whole plans
                await self._client.subscribe(topic)
