"""Plans for people. Ids are the user's text, and are never read as markup."""

from datetime import datetime

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from jobloom.messages.outbound import PlanDocument, Slot, Unassigned

# More rows than these help nobody on a terminal; --json has everything.
MOST_JOBS_IN_QUEUE = 30
MOST_UNASSIGNED = MOST_LATE = 20


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain_table(*headers: str) -> Table:
    return Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def amount(value: float) -> str:
    return f"{value:,.6f}".rstrip("0").removesuffix(".")


def clock(instant: datetime) -> str:
    return f"{instant.astimezone():%Y-%m-%d %H:%M:%S %Z}"


def named(entry: Slot | Unassigned) -> str:
    return entry.job if entry.step is None else f"{entry.job}/{entry.step}"


def quality(plan: PlanDocument) -> Text:
    """One line: the value, the bound and the gap."""
    verdict = ("proven optimal", "bold green") if plan.optimal else (_gap(plan.gap), "bold yellow")
    value = (amount(plan.value), "bold")
    bound = f"   lower bound {amount(plan.lower_bound)}   "
    return Text.assemble(f"{plan.objective} ", value, bound, verdict)


def plan_view(plan: PlanDocument) -> Group:
    has_steps = any(slot.step for slots in plan.machines.values() for slot in slots)
    table = plain_table("Machine", "Steps" if has_steps else "Jobs", "Ends", "Queue (start-end)")
    table.columns[1].justify = table.columns[2].justify = "right"
    for name, slots in plan.machines.items():
        end = amount(slots[-1].end) if slots else "-"
        table.add_row(name, str(len(slots)), end, _queue(slots))
    lines = [f"unassigned {named(u)}: {u.reason}" for u in plan.unassigned[:MOST_UNASSIGNED]]
    if len(plan.unassigned) > MOST_UNASSIGNED:
        lines.append(f"and {len(plan.unassigned) - MOST_UNASSIGNED} more unassigned")
    lines += _lateness(plan)
    problems = (Text(line, "red") for line in lines)
    return Group(table, "", *problems, *_setups(plan), *_bottlenecks(plan), quality(plan))


def _lateness(plan: PlanDocument) -> list[str]:
    """The latest first. A job that is planned only in part will be later still."""
    slots = (slot for queue in plan.machines.values() for slot in queue if slot.late)
    times = sorted(((slot.done or slot.end) - (slot.due or 0), slot.job) for slot in slots)
    late = sorted({job: (time, job) for time, job in times}.values(), reverse=True)
    in_part = {entry.job for entry in plan.unassigned}
    parts = [
        f"{job} by {amount(time)}{' or more' if job in in_part else ''}"
        for time, job in late[:MOST_LATE]
    ]
    if len(late) > MOST_LATE:
        parts.append(f"and {len(late) - MOST_LATE} more")
    return [f"{len(late)} late: {', '.join(parts)}"] if late else []


def _setups(plan: PlanDocument) -> list[str]:
    times = [slot.setup for queue in plan.machines.values() for slot in queue if slot.setup]
    return [f"setups: {len(times)}, taking {amount(sum(times))} in all"] if times else []


def _bottlenecks(plan: PlanDocument) -> list[str]:
    if not plan.bottlenecks:
        return []
    shares = ", ".join(f"{each.machine} {each.share:.0%}" for each in plan.bottlenecks)
    return [f"bottlenecks, by {plan.bottlenecks[0].basis}: {shares}"]


def _gap(gap: float) -> str:
    return "gap <0.01%" if gap < 1e-4 else f"gap {gap:.2%}"


def _queue(slots: list[Slot]) -> Text:
    parts = [
        Text.assemble(
            (f"setup {amount(slot.setup)} + " if slot.setup else "", "yellow"),
            (named(slot), "bold"),
            (f" ({amount(slot.start)}-{amount(slot.end)})", "dim"),
            (" running" if slot.state == "running" else "", "green"),
            (" pinned" if slot.pinned else "", "cyan"),
            (" late" if slot.late else "", "red"),
        )
        for slot in slots[:MOST_JOBS_IN_QUEUE]
    ]
    if len(slots) > MOST_JOBS_IN_QUEUE:
        parts.append(Text(f"and {len(slots) - MOST_JOBS_IN_QUEUE} more"))
    return Text(", ").join(parts)
