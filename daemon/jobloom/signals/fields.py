"""Finds a signal's value in a JSON document, by a path such as `values[id=Hall.Press].v`."""

import re
from collections.abc import Iterator, Mapping
from enum import Enum

from jobloom.errors import InputError

# [key=value], where the value may hold points, and brackets in pairs as `Motors[2].Run` does.
SELECTOR = re.compile(r"\[([^\[\]=]+)=((?:[^\[\]]|\[[^\[\]]*\])*)\]")


class Absent(Enum):
    """Why a document has no value at a path."""

    # It lists tags, in an array or as keys with points, and this one is not among them.
    OTHER_TAG = "other tag"
    NO_FIELD = "no field"


def check_path(path: str) -> None:
    if path and not all(SELECTOR.sub("[]", path).split(".")):
        raise InputError("expected names parted by points, as status.state or tags[id=press].value")


def find(document: object, path: str) -> object:
    """The value, or an `Absent`. A point parts two keys where it can, and is else part of one."""
    outcome = Absent.NO_FIELD
    for found in _ends(document, path):
        if not isinstance(found, Absent):
            return found
        outcome = found
    return outcome


def _ends(value: object, path: str) -> Iterator[object]:
    """Where each reading of the path leads, the shortest keys first."""
    members = _members(value)
    # A key that itself looks like a selector comes before the selector.
    ends = [at for mark in ".[" for at, letter in enumerate(f"{path}.") if letter == mark]
    for end in ends:
        if (key := _key(path[:end], members)) is not None:
            yield from _beyond(members[key], path[end:])
    if path.startswith("["):
        yield from _beyond(value, path)
    if "." in path and any("." in key for key in members):
        yield Absent.OTHER_TAG


def _beyond(value: object, rest: str) -> Iterator[object]:
    if not rest:
        yield value
    elif rest.startswith("."):
        yield from _ends(value, rest[1:])
    elif (selector := SELECTOR.match(rest)) and isinstance(value, list | dict):
        # Some gateways send a lone item without its array.
        items = value if isinstance(value, list) else [value]
        item = _last_with(selector[1].strip(), selector[2].strip(), items)
        yield from [Absent.OTHER_TAG] if item is None else _beyond(item, rest[selector.end() :])


def _last_with(name: str, wanted: str, items: list[object]) -> object:
    """Of several readings of one tag in a message, the last is the present one."""
    by_tag = {
        str(item[key]): item
        for item in items
        if isinstance(item, dict) and (key := _key(name, item)) is not None
    }
    tag = _key(wanted, by_tag)
    return None if tag is None else by_tag[tag]


def _members(value: object) -> Mapping[str, object]:
    """An array's items go by their index."""
    if isinstance(value, list):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _key(name: str, members: Mapping[str, object]) -> str | None:
    """As it is spelt, or else in any letter case."""
    if name in members:
        return name
    return next((key for key in members if key.casefold() == name.casefold()), None)
