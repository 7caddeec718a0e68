"""Counts what became of the items of one message, for senders who ask for a receipt."""

from contextlib import suppress

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.inbound import ExplainRequest, QuoteRequest
from jobloom.messages.limits import DEFAULT_LIMITS, Limits
from jobloom.messages.outbound import NO_VERSION, Receipt, Refusal
from jobloom.messages.payload import items_of, parse
from jobloom.service.rejections import id_of

KEY = "receipt"
# Each token costs a message on the broker.
MOST_TOKENS = 1000
MOST_REFUSALS = 100
# Past this many in one message, each token's receipt lists only its first.
MOST_REFUSALS_A_MESSAGE = 1000


def may_ask(kind: type, payload: bytes) -> bool:
    """False if no item can have a token. An escape or UTF-16 could hide the key."""
    if issubclass(kind, QuoteRequest | ExplainRequest):
        return False
    return KEY.encode() in payload.lower() or b"\\u00" in payload or b"\0" in payload


def refuse_all(kind: type, payload: bytes, error: str, limits: Limits) -> list[Receipt]:
    """The receipts for a message of which nothing was stored."""
    tally = Tally(limits)
    for item in items_of(parse(payload, limits).document) if may_ask(kind, payload) else ():
        with suppress(InputError):
            if receipt := tally.take_token(item):
                tally.refuse(receipt, error, item)
    return list(tally.receipts.values())


class Tally:
    def __init__(self, limits: Limits) -> None:
        self.receipts: dict[str, Receipt] = {}
        # A plant's short ids must not shut out the tokens of `submit`.
        self._limits = max(limits, DEFAULT_LIMITS, key=lambda each: each.id_length)
        self._refusals = 0

    def take_token(self, item: object) -> Receipt | None:
        """Take the token off an item, and return its receipt. Raises InputError for a bad one."""
        if not isinstance(item, dict):
            return None
        given = [item.pop(key) for key in list(item) if key.strip().lower() == KEY]
        with values.place(KEY):
            tokens = {
                values.identifier(value, self._limits)
                for value in given
                if value != "" and not values.is_empty(value)
            }
            if len(tokens) > 1:
                raise InputError("is given twice, with different values")
            return self._receipt(tokens.pop()) if tokens else None

    def refuse(self, receipt: Receipt, error: str, item: object) -> None:
        receipt.rejected += 1
        room = MOST_REFUSALS if self._refusals < MOST_REFUSALS_A_MESSAGE else 1
        if len(receipt.refusals) < room:
            self._refusals += 1
            job, step = (id_of(item, self._limits, name) for name in ("id", "step"))
            receipt.refusals.append(Refusal(error, job, step))

    def _receipt(self, token: str) -> Receipt:
        if token not in self.receipts:
            if len(self.receipts) >= MOST_TOKENS:
                raise InputError(f"a message may have {MOST_TOKENS} tokens; let items share one")
            self.receipts[token] = Receipt(token, NO_VERSION, 0, 0)
        return self.receipts[token]
