"""Steps as planners number them, and which column holds them."""

import re
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal

from jobloom.files import headings
from jobloom.files.options import Options

# 10, 0020, OP 30 or 10.5. With three decimals, the mark might be one of thousands.
NUMBERED = re.compile(r"(?:([^\W\d_]+)[ .#_-]*)?(\d{1,18})(?:[.,](\d{1,2}))?")
WHOLE = re.compile(r"(\d{1,18})(?:[.,]0{1,2})?")


def step_id(text: str) -> str:
    """0010 keeps its zeros, but 10.0 is what a program made of 10."""
    return whole[1] if (whole := WHOLE.fullmatch(text)) else text


def step_key(text: str) -> str:
    """The same for all spellings of one step."""
    return str(int(whole[1])) if (whole := WHOLE.fullmatch(text)) else text.casefold()


def by_number(names: Collection[str]) -> list[str] | None:
    """The names in order, or None unless they differ only by numbers that have a plain order."""
    parts = {name: found.groups("") for name in names if (found := NUMBERED.fullmatch(name))}
    if len(parts) < len(names) or len({word.casefold() for word, _, _ in parts.values()}) > 1:
        return None
    # 1.10 comes before 1.2 as a decimal, and after it in an outline.
    decimals = {Decimal(f"{a}.{b}"): name for name, (_, a, b) in parts.items()}
    outline = sorted(parts, key=lambda name: (int(parts[name][1]), int(parts[name][2] or 0)))
    return outline if outline == [decimals[key] for key in sorted(decimals)] else None


def step_roles(
    names: list[str],
    roles: dict[int, str | None],
    given: Collection[int],
    texts: Callable[[int], Iterable[str]],
    options: Options,
) -> dict[int, str | None]:
    """By place, the roles of the columns that sound like steps. Their cells decide.

    Such a column holds steps only if some job has two of them. A task is the job itself, unless
    another column surely is.
    """
    jobs = [place for place, role in roles.items() if role == "job"]
    sure = [p for p in jobs if p in given] or [p for p in jobs if headings.is_order(names[p])]
    tasks = [p for p in jobs if sure and p not in sure and headings.is_task(names[p])]
    steps = [place for place, role in roles.items() if role == "step"]
    rivals = [place for place in steps + tasks if place not in given]
    if options.rows == "alternatives":
        return dict.fromkeys(steps + tasks, "ignore")
    if not jobs or any(place in given for place in steps):
        return dict.fromkeys(rivals, "ignore")
    varying = [place for place in rivals if _varies(texts((sure or jobs)[0]), texts(place))]
    numbered = [p for p in varying if all(map(NUMBERED.fullmatch, filter(None, texts(p))))]
    settled: dict[int, str | None] = dict.fromkeys(rivals, "ignore")
    for place in () if varying else rivals:
        if any(text[:1].isdigit() for text in texts(place)):
            settled[place] = "job" if place in tasks else None
    return settled | dict.fromkeys(numbered or varying, "step")


def _varies(jobs: Iterable[str], steps: Iterable[str]) -> bool:
    first: dict[str, str] = {}
    job = ""
    for name, step in zip(jobs, steps, strict=True):
        job = name or job
        if step and first.setdefault(job, step_key(step)) != step_key(step):
            return True
    return False
