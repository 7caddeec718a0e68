"""Starts the parts in order, and stops them in reverse."""

import asyncio
import time
from contextlib import AsyncExitStack
from pathlib import Path

import jobloom_engine as engine
from jobloom.address import Address
from jobloom.config import Config
from jobloom.messages import values
from jobloom.messages.inbound import MachineUpdate
from jobloom.metrics import Metrics
from jobloom.planning.plan import Plan
from jobloom.planning.planner import Planner
from jobloom.planning.process import ProcessExecutor
from jobloom.service.batch_loop import BatchLoop
from jobloom.service.inbox import Inbox
from jobloom.service.resolver import Resolver
from jobloom.shop.shop import Shop
from jobloom.storage import state_dir
from jobloom.tasks import in_daemon_thread, task_group
from jobloom.transport.embedded import embedded_broker
from jobloom.transport.link import Link
from jobloom.transport.publisher import Publisher
from jobloom.web.server import serve
from jobloom_engine import Objective


class Daemon:
    def __init__(self, config: Config) -> None:
        self.metrics = Metrics()
        self._config = config
        self._objective = Objective(config.objective)
        self._folder = Path(config.state_dir).expanduser()
        self._publisher: Publisher | None = None
        self._link: Link | None = None

    @property
    def plan(self) -> Plan | None:
        """The plan that the shop is being shown."""
        return self._publisher.plan if self._publisher else None

    @property
    def waiting_for(self) -> str | None:
        """Why the daemon is not ready, or None if it is."""
        if self._link is None:
            return "the solver's kernels to load or compile"
        return None if self._link.online else "the broker"

    async def run(self) -> None:
        """Run until cancelled."""
        config = self._config
        async with AsyncExitStack() as stack:
            stack.enter_context(state_dir.locked(self._folder))
            await stack.enter_async_context(serve(self, Address.parse(config.http)))
            broker = config.broker_address
            if not config.broker:
                embedded = embedded_broker(broker, self._folder / "broker")
                broker = await stack.enter_async_context(embedded)
            await in_daemon_thread(lambda: engine.warmup(self._objective, repair_only=True))
            await self._plan_forever(broker)

    async def _plan_forever(self, broker: Address) -> None:
        config, inbox, shop = self._config, Inbox(), _configured_shop(self._config)
        planner = Planner(shop, config, state_dir.versions(self._folder), time.time())
        resolver = Resolver(config.solver, planner, inbox, self.metrics)
        self._publisher = Publisher(config, planner.plan)
        self._link = Link(config, self._publisher, inbox.deliver)
        batches = BatchLoop(config, shop, planner, self._publisher, self.metrics, resolver.wake)
        async with ProcessExecutor(self._objective) as executor, task_group() as tasks:
            tasks.create_task(self._link.run(broker, lambda: asyncio.sleep(0)))
            tasks.create_task(resolver.run(executor))
            tasks.create_task(batches.run(inbox))


def _configured_shop(config: Config) -> Shop:
    shop = Shop()
    for machine in config.machines:
        shop.apply(MachineUpdate(values.identifier(machine.id), speed=machine.speed), time.time())
    return shop
