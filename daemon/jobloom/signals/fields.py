"""Finds a signal's value in a JSON document, by a path such as `values[id=Hall.Press].v`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from jobloom.errors import InputError

# [key=value], where the value may hold points, and brackets in pairs as `Motors[2].Run` does.
SELECTOR = re.compile(r"\[([^\[\]=]+)=((?:[^\[\]]|\[[^\[\]]*\])*)\]")


@dataclass(frozen=True)
class Absent:
    """A document has no value at a path."""

    # If it lists tags, in an array or as keys with points: those that it has instead.
    other_tags: tuple[str, ...] | None = None


def check_path(path: str) -> None:
    if path and not all(SELECTOR.sub("[]", path).split(".")):
        raise InputError("expected names parted by points, as status.state or tags[id=press].value")


def find(document: object, path: str) -> object:
    """The value, or an `Absent`. A point parts two keys where it can, and is else part of one."""
    outcome = Absent()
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
    if "." in path and (tags := tuple(key for key in members if "." in key)):
        yield Absent(tags)


def _beyond(value: object, rest: str) -> Iterator[object]:
    if not rest:
        yield value
    elif rest.startswith("."):
        yield from _ends(value, rest[1:])
    elif (selector := SELECTOR.match(rest)) and isinstance(value, list | dict):
        # Some gateways send a lone item without its array.
        items = value if isinstance(value, list) else [value]
        by_tag = _by_tag(selector[1].strip(), items)
        if (tag := _key(selector[2].strip(), by_tag)) is not None:
            yield from _beyond(by_tag[tag], rest[selector.end() :])
        # Objects of which none has the key point to a mistake in the path.
        elif by_tag or not any(isinstance(item, dict) for item in items):
            yield Absent(tuple(by_tag))


def _by_tag(name: str, items: list[object]) -> dict[str, object]:
    """Of several readings of one tag in a message, the last is the present one."""
    return {
        str(item[key]): item
        for item in items
        if isinstance(item, dict) and (key := _key(name, item)) is not None
    }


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
