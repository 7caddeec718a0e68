"""`jobloom submit`: sends a file to a running daemon, and waits until it is stored and planned."""

import asyncio
import time
from argparse import Namespace
from collections import Counter
from contextlib import suppress

from jobloom.cli.common import settings
from jobloom.cli.files import read_and_report
from jobloom.cli.submission import CONFIRM_TIMEOUT, NoReceiptsError, Submission
from jobloom.config import Config
from jobloom.errors import InputError, JobloomError
from jobloom.files.shop_file import ShopFile
from jobloom.messages.inbound import Event, Job, MachineUpdate
from jobloom.messages.outbound import Receipt
from jobloom.transport.client import Client, shop_client
from jobloom.transport.connection import BrokerError
from jobloom.transport.plan_reader import PlanReader

# Seconds for a large plan to be built and delivered.
PLAN_TIME = 10.0


def main(arguments: Namespace) -> None:
    config = settings(arguments)
    file = read_and_report(arguments, config).starting_at(time.time())
    rejected = asyncio.run(_submit(file, config))
    machines, jobs = len(file.machines), len(file.jobs)
    taken = f"{machines - rejected[MachineUpdate]} machines and {jobs - rejected[Job]} jobs"
    print(f"{config.prefix} has taken {taken}")
    counts = ((rejected[MachineUpdate], machines, "machines"), (rejected[Job], jobs, "jobs"))
    if parts := [f"{count} of {total} {noun}" for count, total, noun in counts if count]:
        raise InputError(f"{' and '.join(parts)} were rejected")


async def _submit(file: ShopFile, config: Config) -> Counter[type[Event]]:
    """Return how many machines and jobs were rejected."""
    submission = Submission(file.machines, file.jobs)
    while True:
        try:
            async with shop_client(config) as client:
                await client.require_daemon()
                await _send(client, submission)
                if submission.version is not None:
                    await _await_plan(client, submission.version, config)
                return submission.rejected
        except BrokerError:
            # A broker that does not announce its packet limit may hang up on what exceeds it.
            if not submission.shrink():
                raise


async def _send(client: Client, submission: Submission) -> None:
    receipts = client.topics.answers[Receipt]
    await client.subscribe(client.topics.rejected)
    try:
        await client.subscribe(receipts)
    except BrokerError:
        cause = f"this login may not read {receipts}"
    else:
        with suppress(NoReceiptsError):
            return await submission.send(client)
        cause = f"the daemon is too old to give them, or this login may not read {receipts}"
    await submission.send_unconfirmed(client)
    raise JobloomError(f"the broker has the file, but no receipts confirm it: {cause}")


async def _await_plan(client: Client, version: int, config: Config) -> None:
    """Let whoever reads the plan next find the file in it. All is stored even if this fails."""
    with suppress(TimeoutError, JobloomError):
        async with asyncio.timeout(
            min(config.publish.schedule_interval + PLAN_TIME, CONFIRM_TIMEOUT)
        ):
            plans = PlanReader(client)
            plan = await plans.first()
            while plan.version < version:
                plan = await plans.next()
