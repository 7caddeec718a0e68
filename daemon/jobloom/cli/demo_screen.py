"""Draws the demo: each machine's queue as a bar along a time axis."""

from collections.abc import Iterable
from zlib import crc32

from rich.console import Group
from rich.text import Text

from jobloom.cli.render import quality
from jobloom.messages.outbound import Slot
from jobloom.simulation import Floor

NAME_WIDTH = 8
# Wide enough for the id of the shortest job.
CELLS_A_SECOND = 3
AXIS_STEP = 5
PLANNED_STYLES = ("black on cyan", "white on blue", "black on white", "white on magenta")


def screen(floor: Floor, news: Iterable[str], width: int) -> Group:
    if floor.plan is None:
        return Group("waiting for the first plan")
    marks = range(0, width // CELLS_A_SECOND, AXIS_STEP)
    axis = "".join(f"|{f'+{s} s' if s else 'now'}".ljust(AXIS_STEP * CELLS_A_SECOND) for s in marks)
    rows = [Text(" " * NAME_WIDTH + axis, "dim")]
    for name, slots in floor.plan.machines.items():
        bar = Text(" DOWN ", "bold white on red") if name in floor.down else _bar(slots)
        rows.append(Text.assemble((name.ljust(NAME_WIDTH), "bold"), bar))
    for row in rows:
        row.truncate(width)
    live = sum(map(len, floor.plan.machines.values()))
    counts = f"plan {floor.plan.version}: {live} jobs, {floor.finished} finished; > is running"
    return Group(*rows, "", quality(floor.plan), Text(counts, "dim"), "", *news)


def _bar(slots: list[Slot]) -> Text:
    bar = Text()
    for slot in slots:
        bar.pad_right(max(round(slot.start * CELLS_A_SECOND) - len(bar), 0))
        cells = max(round(slot.end * CELLS_A_SECOND) - len(bar), 1)
        if slot.state == "running":
            label, style = f">{slot.job}", "bold black on green"
        else:
            label = f"|{slot.job}"
            style = PLANNED_STYLES[crc32(slot.job.encode()) % len(PLANNED_STYLES)]
        bar.append(label.ljust(cells)[:cells], style)
    return bar
