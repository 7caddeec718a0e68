"""Puts questions to a running daemon, and waits for the answers."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from typing import TypeVar

from jobloom.config import Config
from jobloom.errors import JobloomError
from jobloom.messages.inbound import Question
from jobloom.messages.outbound import Explanation, Quote, Rejected
from jobloom.transport.client import Client, read, shop_client

log = logging.getLogger(__name__)

# An answer takes milliseconds, unless it waits behind a backlog of events.
ANSWER_TIMEOUT = 60.0
# Few enough to leave the daemon room for the questions of others.
AT_ONCE = 20

A = TypeVar("A", Quote, Explanation)


def new_request() -> str:
    """All clients hear all answers, so an id has to be unlike anyone else's."""
    return secrets.token_hex(6)


async def ask(config: Config, questions: Sequence[Question], kind: type[A]) -> list[A]:
    """The answers, in the order of the questions."""
    answers: list[A] = []
    size = min(AT_ONCE, config.limits.questions)
    async with shop_client(config) as client:
        await client.require_daemon()
        await client.subscribe(client.topics.answers[kind])
        await client.subscribe(client.topics.rejected)
        for first in range(0, len(questions), size):
            try:
                async with asyncio.timeout(ANSWER_TIMEOUT):
                    answers += await _exchange(client, questions[first : first + size], kind)
            except TimeoutError:
                raise JobloomError(f"the daemon gave no answer in {ANSWER_TIMEOUT:g} s") from None
    if any(answer.shortened for answer in answers):
        log.warning("the broker's packet limit has cut the lists in an answer short")
    return answers


async def _exchange(client: Client, questions: Sequence[Question], kind: type[A]) -> list[A]:
    await client.send(questions)
    requests = [question.request for question in questions]
    answers: dict[str | None, A] = {}
    while len(answers) < len(requests):
        delivery = await client.receive()
        if delivery.topic == client.topics.answers[kind]:
            if (answer := read(delivery, kind)).request in requests:
                answers[answer.request] = answer
        elif delivery.topic == client.topics.rejected:
            rejection = read(delivery, Rejected)
            is_ours = f'"{requests[0]}"' in rejection.payload
            # A bad job gets its answer on out/quote. A whole array that is refused gets none.
            if is_ours and (kind is Explanation or rejection.payload.startswith("[")):
                raise JobloomError(f"the daemon refused the question: {rejection.error}")
    return [answers[request] for request in requests]
