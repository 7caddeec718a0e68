"""Collects the quotes and explanations that are asked for, until the batch has been planned."""

from typing import TypeAlias

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.codec import Decoder
from jobloom.messages.inbound import ExplainRequest, Job, Question, QuoteRequest
from jobloom.messages.limits import Limits
from jobloom.messages.outbound import NO_VERSION, Quote
from jobloom.service.capacity import Capacity

# A refusal costs no planning, so there is room for this many times as many.
REFUSALS_A_QUESTION = 10

# A Quote is the ready answer to a request that was refused.
Asked: TypeAlias = Question | Quote


class Questions:
    def __init__(self, decoder: Decoder, capacity: Capacity, limits: Limits) -> None:
        self._decoder = decoder
        self._capacity = capacity
        self._limits = limits
        self._waiting: list[Question] = []
        self._refused: list[Quote] = []

    def add(self, kind: type[Question], item: object, now: float) -> None:
        """Raises InputError if the item is to be rejected."""
        if kind is QuoteRequest:
            self._add_quote(self._decoder.question(item, required=("request",)), now)
            return
        parts = self._decoder.question(item, required=("job",), optional=("step",))
        self._check_room()
        request, step = (
            self._id(parts, key) if key in parts else None for key in ("request", "step")
        )
        self._waiting.append(ExplainRequest(request, self._id(parts, "job"), step))

    def take(self) -> list[Asked]:
        asked: list[Asked] = [*self._waiting, *self._refused]
        self._waiting, self._refused = [], []
        return asked

    def _add_quote(self, parts: dict[str, object], now: float) -> None:
        request = self._id(parts, "request")
        try:
            self._check_room()
            with values.place("job"):
                job = self._decoder.event(Job, parts.get("job"), now, id=f"quote {request}")
                self._capacity.check_work(job)
        except InputError as error:
            if len(self._refused) < REFUSALS_A_QUESTION * self._limits.questions:
                self._refused.append(Quote(request, NO_VERSION, None, reason=str(error)))
            raise
        self._waiting.append(QuoteRequest(request, job))

    def _id(self, parts: dict[str, object], name: str) -> str:
        with values.place(name):
            return values.identifier(parts[name], self._limits)

    def _check_room(self) -> None:
        if len(self._waiting) >= self._limits.questions:
            raise self._limits.refusal("questions", "too many questions at once; ask again")
