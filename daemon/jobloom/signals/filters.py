"""Topic filters whose only wildcard is `+`."""

from collections.abc import Iterable

WILDCARD = "+"


def wild_levels(pattern: str, topic: str) -> list[str] | None:
    """What each `+` stands for, or None if the topic does not match."""
    wanted, levels = pattern.split("/"), topic.split("/")
    if len(wanted) != len(levels):
        return None
    pairs = list(zip(wanted, levels, strict=True))
    if any(want not in (WILDCARD, level) for want, level in pairs):
        return None
    return [level for want, level in pairs if want == WILDCARD]


def reaches_under(pattern: str, root: str) -> bool:
    """Whether the filter matches `root`, or any topic below it."""
    head = pattern.split("/")[: root.count("/") + 1]
    return wild_levels("/".join(head), root) is not None


def fewest(patterns: Iterable[str]) -> list[str]:
    """Leave out filters that another covers, since a broker may send a copy for each."""
    distinct = list(dict.fromkeys(patterns))
    wild = [pattern for pattern in distinct if WILDCARD in pattern]
    return [
        pattern
        for pattern in distinct
        if not any(wild_levels(other, pattern) for other in wild if other != pattern)
    ]
