"""`jobloom submit`: sends a file to a running daemon, and waits to see it planned."""

import asyncio
import logging
import time
from argparse import Namespace

from jobloom.cli.common import settings
from jobloom.cli.files import read_and_report
from jobloom.config import Config
from jobloom.errors import InputError, JobloomError
from jobloom.files.shop_file import ShopFile
from jobloom.messages.outbound import PlanDocument, Rejected
from jobloom.tasks import task_group
from jobloom.transport.client import Client, read, shop_client

log = logging.getLogger(__name__)

# How long after the last message the daemon may take to show the jobs in its plan.
CONFIRM_TIMEOUT = 60.0


def main(arguments: Namespace) -> None:
    config = settings(arguments)
    file = read_and_report(arguments.file, config).starting_at(time.time())
    rejected = asyncio.run(_submit(file, config))
    jobs = len(file.jobs) - rejected
    print(f"{config.prefix} has taken {len(file.machines)} machines and {jobs} jobs")
    if rejected:
        raise InputError(f"{rejected} of {len(file.jobs)} jobs were rejected")


async def _submit(file: ShopFile, config: Config) -> int:
    async with shop_client(config.broker_address, config.prefix) as client:
        await client.require_daemon()
        await client.subscribe(client.topics.rejected)
        await client.subscribe(client.topics.schedule)
        try:
            async with asyncio.timeout(None) as deadline, task_group() as tasks:
                answer = tasks.create_task(_confirm(client, {job.id for job in file.jobs}))
                await client.send(file.machines)
                await client.send(file.jobs)
                deadline.reschedule(asyncio.get_running_loop().time() + CONFIRM_TIMEOUT)
        except TimeoutError:
            raise JobloomError("the broker has the jobs, but not all are in the plan yet") from None
        return answer.result()


async def _confirm(client: Client, pending: set[str]) -> int:
    """Wait until each job is in a plan or rejected. Return the number rejected."""
    rejected = 0
    while pending:
        delivery = await client.receive()
        if delivery.topic == client.topics.schedule:
            plan = read(delivery, PlanDocument)
            pending -= {slot.job for slots in plan.machines.values() for slot in slots}
            pending -= {entry.job for entry in plan.unassigned}
        elif delivery.topic == client.topics.rejected:
            rejection = read(delivery, Rejected)
            if rejection.id in pending:
                log.warning("rejected %r: %s", rejection.id, rejection.error)
                pending.remove(rejection.id)
                rejected += 1
    return rejected
