"""Reads how long a machine takes to change from one family of jobs to another."""

from collections import Counter

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.inbound import SetupMatrix
from jobloom.messages.limits import Limits

# Over 100 days, and still so little that every job can be assumed to need it when work is counted.
MAX_SETUP = 1e7


def setup_time(value: object) -> float:
    return values.number(value, 0, MAX_SETUP)


def matrix(value: object, limits: Limits) -> SetupMatrix:
    """Distinct families, and a square of seconds with a row for each family that is left."""
    if value in ([], {}):
        return SetupMatrix()
    parts = values.members(value, required=("families", "times"))
    with values.place("families"):
        families = _families(parts["families"], limits)
    with values.place("times"):
        rows = zip(families, _one_each(parts["times"], families, "row"), strict=True)
        return SetupMatrix(families, tuple(_row(name, row, families) for name, row in rows))


def _families(value: object, limits: Limits) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise InputError(f'expected an array such as ["A", "B"], got {values.shown(value)}')
    if len(value) > limits.families:
        raise limits.refusal("families", f"names {len(value)} families")
    names = tuple(values.identifier(name, limits) for name in value)
    if len(set(names)) < len(names):
        raise InputError(f"{Counter(names).most_common(1)[0][0]!r} is named twice")
    return names


def _row(family: str, row: object, families: tuple[str, ...]) -> tuple[float, ...]:
    with values.place(f"from {values.shown(family)}"):
        return tuple(map(setup_time, _one_each(row, families, "time")))


def _one_each(value: object, families: tuple[str, ...], noun: str) -> list[object]:
    if not isinstance(value, list) or len(value) != len(families):
        found = len(value) if isinstance(value, list) else values.shown(value)
        raise InputError(f"expected a {noun} for each of the {len(families)} families, got {found}")
    return value
