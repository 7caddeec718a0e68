"""Gathers everything that waits for the batch loop."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field

from jobloom.planning.planner import Solved
from jobloom.transport.connection import Delivery

# The MQTT client reads one packet on each turn of the event loop. After this many turns with
# no message, the socket is taken to be empty. Nothing ever waits on a clock for a batch to fill.
QUIET_TURNS = 3
# Under a flood, the plan still comes out this often.
LARGEST_BATCH = 1000


@dataclass
class Batch:
    deliveries: list[Delivery] = field(default_factory=list)
    # A finished solve, and where to answer whether it was adopted.
    solves: list[tuple[Solved, asyncio.Future[bool]]] = field(default_factory=list)


class Inbox:
    def __init__(self) -> None:
        self._batch = Batch()
        self._filled = asyncio.Event()

    def deliver(self, delivery: Delivery) -> None:
        self._batch.deliveries.append(delivery)
        self._filled.set()

    async def propose(self, solved: Solved) -> bool:
        """Hand a solve to the batch loop, and return whether it was adopted."""
        adopted: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._batch.solves.append((solved, adopted))
        self._filled.set()
        return await asyncio.shield(adopted)

    async def take(self, patience: float) -> Batch:
        """Return all that is waiting, or an empty batch after `patience` seconds."""
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                await self._filled.wait()
        quiet = 0
        while quiet < QUIET_TURNS and len(self._batch.deliveries) < LARGEST_BATCH:
            self._filled.clear()
            await asyncio.sleep(0)
            quiet = 0 if self._filled.is_set() else quiet + 1
        self._filled.clear()
        batch, self._batch = self._batch, Batch()
        return batch
