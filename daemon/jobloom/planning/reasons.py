"""Why a job is in no queue, in words."""

from jobloom.messages.inbound import Job
from jobloom.shop.state import LiveJob, Machine

# A reason is a line for people, even if the job names a thousand machines.
MOST_NAMES = 5


def why_unassigned(live: LiveJob, machines: dict[str, Machine]) -> str:
    job = live.job
    if live.run is not None:
        return f"it was started on {live.run.machine}, which is not a known machine"
    named = (job.pin,) if job.pin else job.named_machines()
    if any(name in machines and machines[name].available for name in named or machines):
        return "it is longer than any stretch between breaks, and is not resumable"
    if named is None:
        return "all machines are down" if machines else "there is no machine"
    groups = {
        "down": [name for name in named if name in machines],
        "unknown": [name for name in named if name not in machines],
    }
    state = "down" if groups["down"] else "unknown"
    if job.pin:
        return f"it is pinned to {job.pin}, which is {state}"
    if len(named) == 1:
        return f"its only machine, {named[0]}, is {state}"
    lists = [f"{state}: {_listed(names)}" for state, names in groups.items() if names]
    return f"none of its machines is available ({'; '.join(lists)})"


def why_not_on(job: Job, machine: Machine, named: frozenset[str] | None) -> str:
    """For a machine that the plan could not have used for this job."""
    if named is not None and machine.id not in named:
        return "it cannot run this job"
    if job.pin:
        return f"the job is pinned to {job.pin}"
    return "the job does not fit between its breaks" if machine.available else "it is down"


def _listed(names: list[str]) -> str:
    more = len(names) - MOST_NAMES
    return ", ".join(names[:MOST_NAMES]) + (f" and {more} more" if more > 0 else "")
