"""`jobloom submit`: sends a file to a running daemon, and waits to see it planned."""

import asyncio
import time
from argparse import Namespace
from contextlib import suppress

from jobloom.cli.common import settings
from jobloom.cli.files import read_and_report
from jobloom.cli.submission import Submission
from jobloom.config import Config
from jobloom.errors import InputError, JobloomError
from jobloom.files.shop_file import ShopFile
from jobloom.messages.inbound import Job, MachineUpdate
from jobloom.messages.outbound import PlanDocument, Rejected
from jobloom.tasks import task_group
from jobloom.transport.client import Client, read, shop_client

# How long the daemon may go without answering for any more of the file.
CONFIRM_TIMEOUT = 60.0
# The daemon sums up rejections once a second, so by now it has had its turn.
ANSWER_TIME = 1.5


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


async def _submit(file: ShopFile, config: Config) -> dict[type, int]:
    """Return how many machines and jobs were rejected."""
    async with shop_client(config) as client:
        await client.require_daemon()
        before = await client.retained(client.topics.schedule, PlanDocument)
        await client.subscribe(client.topics.rejected)
        submission = Submission(file, client.topics, before)
        async with task_group() as tasks:
            listener = tasks.create_task(_listen(client, submission))
            await client.send(file.machines)
            await client.send(file.jobs)
            await _confirm(client, submission)
            listener.cancel()
        return {kind: len(ids) for kind, ids in submission.rejected.items()}


async def _listen(client: Client, submission: Submission) -> None:
    while True:
        delivery = await client.receive()
        if delivery.topic == client.topics.schedule:
            submission.note_plan(read(delivery, PlanDocument))
        elif delivery.topic == client.topics.rejected:
            submission.note_rejection(read(delivery, Rejected))


async def _confirm(client: Client, submission: Submission) -> None:
    """Wait until each machine and job is in a plan or rejected."""
    left, since = submission.unanswered, time.monotonic()
    while left:
        with suppress(TimeoutError):
            await asyncio.wait_for(submission.answered.wait(), ANSWER_TIME)
        if submission.unanswered < left:
            left, since = submission.unanswered, time.monotonic()
        elif time.monotonic() - since > CONFIRM_TIMEOUT:
            raise JobloomError(f"the broker has the file, but {left} items are not in the plan yet")
        else:
            for events in submission.reminders():
                await client.send(events)
    if submission.updates_jobs:
        # These were in the plan before, so only silence shows that their new form was taken.
        await asyncio.sleep(ANSWER_TIME)
