"""Counts what became of the items of one message, for senders who ask for a receipt."""

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.limits import Limits
from jobloom.messages.outbound import NO_VERSION, Receipt, Refusal

KEY = "receipt"
# Each token costs a message on the broker.
MOST_TOKENS = 1000
MOST_REFUSALS = 100
# Past this many in one message, each token's receipt lists only its first.
MOST_REFUSALS_A_MESSAGE = 1000


def may_ask(payload: bytes) -> bool:
    """False if no item can have a token. An escape or UTF-16 could hide the key."""
    return KEY.encode() in payload.lower() or b"\\u00" in payload or b"\0" in payload


class Tally:
    def __init__(self, limits: Limits) -> None:
        self.receipts: dict[str, Receipt] = {}
        self._limits = limits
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

    def refuse(self, receipt: Receipt, error: str, item_id: str | None) -> None:
        receipt.rejected += 1
        room = MOST_REFUSALS if self._refusals < MOST_REFUSALS_A_MESSAGE else 1
        if len(receipt.refusals) < room:
            self._refusals += 1
            receipt.refusals.append(Refusal(error, item_id))

    def _receipt(self, token: str) -> Receipt:
        if token not in self.receipts:
            if len(self.receipts) >= MOST_TOKENS:
                raise InputError(f"a message may have {MOST_TOKENS} tokens; let items share one")
            self.receipts[token] = Receipt(token, NO_VERSION, 0, 0)
        return self.receipts[token]
