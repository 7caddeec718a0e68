"""Checks a job's steps, links, pins and unit times for what no single field shows."""

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter

from jobloom.errors import InputError
from jobloom.messages import values
from jobloom.messages.inbound import Cancelled, Job, Report, Step, unpadded

ONLY_WHOLE_JOBS = "only a whole job is cancelled; send it again without the step"
# An error lists this many steps, or members of a cycle.
MOST_LISTED = 20


def check(job: Job, machines: Iterable[tuple[str, ...]] = ()) -> None:
    """Raise InputError if the job contradicts itself. `machines` has each one's id and groups."""
    _check_pins(job, machines)
    if job.id in job.after:
        raise cycle_error("jobs", [job.id])
    _check_unit_time(job, job.quantity)
    if job.steps:
        with values.place("steps"):
            _check_links(job)
            for step in job.steps:
                with values.place(f"step {step.id}"):
                    _check_unit_time(step, job.quantity if step.quantity is None else step.quantity)


def cycle_error(members: str, cycle: Sequence[str]) -> InputError:
    """Each of `cycle` follows the one before it, and the first the last."""
    names = values.listed(cycle, MOST_LISTED)
    return InputError(f"after: these {members} would wait for each other in a cycle: {names}")


def no_such_step(job: Job, step: str) -> str:
    if not job.steps:
        return f"job {job.id!r} has no steps, so no step {step!r}; leave `step` out"
    names = values.listed([each.id for each in job.steps], MOST_LISTED)
    return f"job {job.id!r} has no step {step!r}; its steps are {names}"


def check_step_named(job: Job, report: Report, misnamed: str | None) -> None:
    """Raise InputError if the job has steps, and the report had a field in place of `step`."""
    if misnamed and job.steps:
        advice = ONLY_WHOLE_JOBS if isinstance(report, Cancelled) else "call it `step`"
        cause = f"job {job.id!r} has steps, and {misnamed} seems to name one"
        raise InputError(f"step: {cause}; {advice}")


def _check_pins(job: Job, machines: Iterable[tuple[str, ...]]) -> None:
    if job.pin is None and not any(step.pin for step in job.steps):
        return
    grouped = None
    for step, operation in job.operations().items():
        pin, named = operation.pin, operation.named_machines()
        if pin is None or named is None or pin in named:
            continue
        grouped = grouped or [set(names) for names in machines if names[1:]]
        if not any(pin in names and names.intersection(named) for names in grouped):
            alike = [name for name in named if name.casefold() == pin.casefold()]
            hint = f"did you mean {alike[0]!r}?" if alike else "it is not among the job's machines"
            where = "" if step is None else f"steps: step {step}: "
            raise InputError(f"{where}pin: {pin!r} cannot run the job; {hint}")


def _check_links(job: Job) -> None:
    seen: dict[str, str] = {}
    for step in job.steps:
        if first := seen.get(unpadded(step.id)):
            spelling = "" if first == step.id else f", once as {step.id!r}"
            raise InputError(f"the id {first!r} is used twice{spelling}")
        seen[unpadded(step.id)] = step.id
    predecessors = job.predecessors()
    linked = [step for step in job.steps if step.after]
    for step in linked:
        if unknown := [name for name in predecessors[step.id] if name not in predecessors]:
            raise InputError(f"step {step.id}: after: {no_such_step(job, unknown[0])}")
    try:
        TopologicalSorter(predecessors if linked else {}).prepare()
    except CycleError as error:
        raise cycle_error(f"steps of job {job.id!r}", error.args[1][:-1]) from None


def _check_unit_time(work: Job | Step, quantity: float | None) -> None:
    if work.unit_time is None and work.unit_times is None:
        return
    name = "unit_times" if work.unit_times else "unit_time"
    if quantity is None:
        raise InputError(f"{name}: needs the job's `quantity`")
    each = work.unit_times.as_dict().values() if work.unit_times else [work.unit_time or 0.0]
    if quantity * max(each) > values.MAX_SECONDS:
        raise InputError(f"{name}: times `quantity`, it must be at most {values.MAX_SECONDS:g}")
    if quantity * min(each) < values.MIN_SECONDS and not (work.duration or work.durations):
        raise InputError(f"{name}: times `quantity`, it must be above 0 if there is no duration")
