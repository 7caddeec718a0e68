"""Makes jobs of a table's drafts: each with its steps in order, and its own fields."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeVar

from jobloom.errors import InputError
from jobloom.files.alternatives import SETTLE
from jobloom.files.columns import MOST_NAMED, Columns
from jobloom.files.drafts import Draft
from jobloom.files.options import Options
from jobloom.files.predecessors import Predecessors
from jobloom.files.step_names import by_number
from jobloom.messages import values
from jobloom.messages.inbound import Job, Step
from jobloom.messages.routings import check

JOB_ROLES = ("weight", "release", "due")
# A step has these of its job, unless it has its own.
INHERITED_ROLES = ("family", "resumable")
_Work = TypeVar("_Work", Job, Step)


class Routings:
    def __init__(
        self,
        drafts: Collection[Draft],
        columns: Columns,
        options: Options,
        note: Callable[[str], None],
    ) -> None:
        self._drafts, self._columns, self._options, self._note = drafts, columns, options, note
        after = columns.roles.get("after")
        self._predecessors = Predecessors(after, drafts, note) if after else None

    def jobs(self) -> Iterator[Job]:
        if not any(draft.step for draft in self._drafts):
            yield from map(self._plain, self._drafts)
            return
        by_job: dict[str, list[Draft]] = {}
        for draft in self._drafts:
            by_job.setdefault(draft.job, []).append(draft)
        _check_spellings(drafts for drafts in by_job.values() if drafts[0].step)
        for first, *others in by_job.values():
            yield self._routed([first, *others]) if others or first.step else self._plain(first)

    def _plain(self, draft: Draft) -> Job:
        if "step" in self._columns.roles and len(draft.by_machine) > 1:
            raise self._unnamed(draft)
        if self._predecessors:
            draft.fields["after"] = self._predecessors.of([draft])[0]
        return _made(Job, draft, draft.job, draft.durations(), **draft.fields)

    def _routed(self, drafts: list[Draft]) -> Job:
        by_name = {draft.step: draft for draft in drafts}
        if "" in by_name:
            raise self._unnamed(by_name[""])
        numbers = by_number(by_name)
        steps = [by_name[name] for name in numbers or by_name]
        after, arcs = self._predecessors.of(steps) if self._predecessors else ((), None)
        if len(steps) > 1 and not arcs:
            self._say_how_ordered(steps, is_numbered=bool(numbers))
        fields, made = self._job_fields(drafts, steps[0]), []
        for place, draft in enumerate(steps):
            own = {role: value for role, value in draft.fields.items() if role not in fields}
            own["after"] = arcs[place] if arcs else None
            made.append(_made(Step, draft, draft.step, draft.durations(), **own))
        return _made(Job, drafts[0], drafts[0].job, steps=tuple(made), after=after, **fields)

    def _unnamed(self, draft: Draft) -> InputError:
        column = self._columns.roles["step"]
        return InputError(f"row {draft.row}: {column}: is empty, but {draft} has several rows")

    def _say_how_ordered(self, steps: list[Draft], is_numbered: bool) -> None:
        column = self._columns.roles.get("step")
        if not is_numbered and self._options.rows is None:
            names = values.listed([draft.step for draft in steps], MOST_NAMED)
            raise InputError(
                f"row {steps[0].row}: {column}: no numbers give {names} a plain order; "
                f"{SETTLE}. Steps then run in the order of their rows"
            )
        order = f"the numbers in {column}" if column and is_numbered else "the rows"
        self._note(f"taking a job's rows as steps, in the order of {order}")

    def _job_fields(self, drafts: list[Draft], first_step: Draft) -> dict[str, Any]:
        job = Draft(drafts[0].job, "", drafts[0].row)
        for draft in drafts:
            with values.place(f"row {draft.row}"):
                fields = {role: draft.fields[role] for role in JOB_ROLES if role in draft.fields}
                job.take(fields, self._columns, self._options)
        for role in INHERITED_ROLES if len(drafts) > 1 else ():
            stating = [draft for draft in drafts if role in draft.fields]
            if len(stating) == 1 and stating[0] is first_step:
                job.fields[role] = first_step.fields[role]
                column = self._columns.roles[role]
                self._note(f"{column}: where only the first step has a value, it is for all steps")
        return job.fields


def _check_spellings(jobs: Iterable[list[Draft]]) -> None:
    """A slip in one row's id would cut a routing in two."""
    seen: dict[str, list[Draft]] = {}
    for drafts in jobs:
        plain = unicodedata.normalize("NFKC", drafts[0].job).casefold().rstrip(".").lstrip("0")
        other = seen.setdefault(plain, drafts)
        if other is not drafts and {d.step for d in other}.isdisjoint(d.step for d in drafts):
            raise InputError(
                f"row {drafts[0].row}: {drafts[0]} and {other[0]} may be of one job; "
                "spell it the same in each row, or make the ids less alike"
            )


def _made(kind: type[_Work], draft: Draft, *arguments: Any, **fields: Any) -> _Work:
    try:
        work = kind(*arguments, **fields)
        if isinstance(work, Job):
            check(work)
    except (InputError, ValueError) as error:
        raise InputError(f"row {draft.row}: {error}") from None
    return work
