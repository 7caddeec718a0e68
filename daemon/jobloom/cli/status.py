"""`jobloom status`: a running daemon's plan, read from its retained topics."""

import asyncio
from argparse import Namespace

from jobloom.cli.common import print_json, settings
from jobloom.cli.render import clock, console, plan_view
from jobloom.config import Config
from jobloom.errors import JobloomError
from jobloom.messages.outbound import PlanDocument
from jobloom.transport.client import shop_client


def main(arguments: Namespace) -> None:
    plan = asyncio.run(_fetch(settings(arguments)))
    if arguments.json:
        print_json(plan)
    else:
        origin = clock(plan.origin)
        console().print(f"Plan {plan.version}, in seconds from {origin}\n", plan_view(plan))


async def _fetch(config: Config) -> PlanDocument:
    async with shop_client(config) as client:
        await client.require_daemon()
        plan = await client.retained(client.topics.schedule, PlanDocument)
    if plan is None:
        raise JobloomError(f"the broker holds no plan on {client.topics.schedule}")
    return plan
