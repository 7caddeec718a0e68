"""Quotes and explanations for people."""

from collections.abc import Sequence

from msgspec import UNSET
from rich.console import Group, RenderableType
from rich.text import Text

from jobloom.cli.render import amount, clock, plain_table
from jobloom.messages.outbound import CANNOT_RUN, Explanation, Quote, StepPlace
from jobloom.messages.values import listed

# More ids than these do not fit a line; --json has all.
MOST_IDS = 10


def quotes_view(jobs: Sequence[str], quotes: Sequence[Quote]) -> Group:
    table = plain_table("Job", "Machine", "Ends", "In (s)", "Cost", "To others", "Delays")
    for column in table.columns[3:]:
        column.justify = "right"
    notes: list[Text] = []
    for job, quote in zip(jobs, quotes, strict=True):
        if quote.machine is None or quote.end_time is None:
            notes.append(Text(f"{job} cannot be placed: {quote.reason}", "red"))
            continue
        minute = f"{quote.end_time.astimezone():%Y-%m-%d %H:%M}"
        ends = Text.assemble(minute, (" late" if quote.late else "", "red"))
        figures = (quote.end, quote.cost, quote.cost_to_others, quote.delayed_jobs)
        table.add_row(job, quote.machine, ends, *map(_figure, figures))
        for place in quote.steps or ():
            table.add_row(f"  step {place.step}", place.machine, "", _figure(place.end))
        if late := quote.newly_late:
            names = listed(late, MOST_IDS)
            notes.append(Text(f"{job} would make late: {names}", "yellow"))
    return Group(*([table] if table.row_count else []), *notes)


def explanation_view(answer: Explanation) -> Group:
    name = f"{answer.job}, step {answer.step}," if answer.step else answer.job
    heading = Text.assemble((name, "bold"), f" is {answer.state}")
    if answer.machine is not None:
        times = f"from {_figure(answer.start)} to {_figure(answer.end)}"
        heading.append(f" on {answer.machine}, {times} s after {clock(answer.origin)}")
    parts: list[RenderableType] = [heading, *(f"- {reason}" for reason in answer.reasons)]
    if options := [option for option in answer.options if option.reason != CANNOT_RUN]:
        table = plain_table("Elsewhere", "Start", "End", "Change in value", "")
        for column in table.columns[1:4]:
            column.justify = "right"
        for option in options:
            figures = map(_figure, (option.start, option.end, option.cost))
            table.add_row(option.machine, *figures, option.reason)
        parts += ["", table]
    if unable := [option.machine for option in answer.options if option.reason == CANNOT_RUN]:
        parts.append(f"It cannot run on {listed(unable, MOST_IDS)}.")
    if answer.steps:
        parts += ["", _steps_table(answer.steps)]
    if answer.done is not UNSET:
        parts.append(f"The job is done at {_figure(answer.done)} s.")
    return Group(*parts)


def _steps_table(places: Sequence[StepPlace]) -> RenderableType:
    table = plain_table("Step", "Machine", "Start", "End", "")
    for column in table.columns[2:4]:
        column.justify = "right"
    for place in places:
        times = map(_figure, (place.start, place.end))
        table.add_row(place.step, place.machine, *times, place.reason or place.state)
    return table


def _figure(value: float | None) -> str:
    return "-" if value is None else amount(value)
