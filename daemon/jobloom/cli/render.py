"""Plans for people. Ids are the user's text, and are never read as markup."""

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from jobloom.messages.outbound import PlanDocument, Slot

# More rows than these help nobody on a terminal; --json has everything.
MOST_JOBS_IN_QUEUE = 30
MOST_UNASSIGNED = 20


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain_table(*headers: str) -> Table:
    return Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def amount(value: float) -> str:
    return f"{value:,.6f}".rstrip("0").removesuffix(".")


def quality(plan: PlanDocument) -> Text:
    """One line: the value, the bound and the gap."""
    verdict = ("proven optimal", "bold green") if plan.optimal else (_gap(plan.gap), "bold yellow")
    value = (amount(plan.value), "bold")
    bound = f"   lower bound {amount(plan.lower_bound)}   "
    return Text.assemble(f"{plan.objective} ", value, bound, verdict)


def plan_view(plan: PlanDocument) -> Group:
    table = plain_table("Machine", "Jobs", "Ends", "Queue (start-end)")
    table.columns[1].justify = table.columns[2].justify = "right"
    for name, slots in plan.machines.items():
        end = amount(slots[-1].end) if slots else "-"
        table.add_row(name, str(len(slots)), end, _queue(slots))
    lines = [f"unassigned {u.job}: {u.reason}" for u in plan.unassigned[:MOST_UNASSIGNED]]
    if len(plan.unassigned) > MOST_UNASSIGNED:
        lines.append(f"and {len(plan.unassigned) - MOST_UNASSIGNED} more unassigned")
    return Group(table, "", *(Text(line, "red") for line in lines), quality(plan))


def _gap(gap: float) -> str:
    return "gap <0.01%" if gap < 1e-4 else f"gap {gap:.2%}"


def _queue(slots: list[Slot]) -> Text:
    parts = [
        Text.assemble(
            (slot.job, "bold"),
            (f" ({amount(slot.start)}-{amount(slot.end)})", "dim"),
            (" running" if slot.state == "running" else "", "green"),
        )
        for slot in slots[:MOST_JOBS_IN_QUEUE]
    ]
    if len(slots) > MOST_JOBS_IN_QUEUE:
        parts.append(Text(f"and {len(slots) - MOST_JOBS_IN_QUEUE} more"))
    return Text(", ").join(parts)
