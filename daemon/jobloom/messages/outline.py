"""Measures JSON by its brackets and commas, before a parser spends time and memory on it."""

from typing import NamedTuple

import numpy as np

_OTHER_BYTES = bytes(set(range(256)) - set(b'[]{},"'))
_BRACES_AS_BRACKETS = bytes.maketrans(b"{}", b"[]")
QUOTE, COMMA, OPEN, CLOSE = b'",[]'


class Outline(NamedTuple):
    depth: int
    containers: int
    # Of the outermost array or object: how many members it has, and which go too deep.
    members: int
    too_deep: frozenset[int]


def outline(text: bytes, nesting: int, most_members: int) -> Outline:
    """Measure UTF-8 text. Past `most_members`, those deeper than `nesting` are not listed."""
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(text.translate(_BRACES_AS_BRACKETS, _OTHER_BYTES), np.uint8)
    outside = ~np.logical_xor.accumulate(marks == QUOTE)
    opens, closes = (marks == OPEN) & outside, (marks == CLOSE) & outside
    depth = np.cumsum(opens.view(np.int8) - closes.view(np.int8), dtype=np.int32)
    between = (marks == COMMA) & outside & (depth == 1)
    deepest, members = int(depth.max(initial=0)), int(np.count_nonzero(between)) + 1
    containers = int(np.count_nonzero(opens))
    if deepest <= nesting or members > most_members:
        return Outline(deepest, containers, members, frozenset())
    starts = np.append(0, np.flatnonzero(between))
    too_deep = np.flatnonzero(np.maximum.reduceat(depth, starts) > nesting)
    return Outline(deepest, containers, members, frozenset(too_deep.tolist()))
