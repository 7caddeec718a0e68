"""What one more job would cost, and when it would be done."""

import numpy as np

from jobloom.messages.outbound import Quote
from jobloom.planning.plan import Plan
from jobloom.planning.reasons import unassigned_reasons
from jobloom.planning.snapshot import NOWHERE
from jobloom.planning.views import step_places
from jobloom_engine import Objective

# A quote names this many of the jobs that it would make late.
MOST_LISTED = 100


def quote(request: str, before: Plan, after: Plan) -> Quote:
    """`after` is `before` with one more job, whose operations are its last, at the same instant."""
    snapshot, placement, others = after.snapshot, after.placement, len(before.snapshot.jobs)
    own = np.arange(others, len(snapshot.jobs))
    if len(stranded := own[placement.machine[own] == NOWHERE]):
        job = int(stranded[0])
        reason, step = next(unassigned_reasons(snapshot, [job])), snapshot.jobs[job].step
        return Quote(request, before.version, None, f"step {step}: {reason}" if step else reason)
    first = own[placement.start[own].argmin()]
    tick, start, end = snapshot.tick, int(placement.start[first]), int(after.done[-1])
    newly_late = snapshot.jobs[:others][after.late[:others] & ~before.late]
    delayed = snapshot.order_of[:others][after.done[:others] > before.done]
    return Quote(
        request,
        before.version,
        snapshot.names[placement.machine[first]],
        start_time=tick.to_datetime(snapshot.origin + start),
        end_time=tick.to_datetime(snapshot.origin + end),
        start=tick.to_seconds(start),
        end=tick.to_seconds(end),
        late=bool(after.late[-1]),
        cost=snapshot.difference(after.result.value - before.result.value),
        cost_to_others=snapshot.difference(_cost_to_others(before, after)),
        delayed_jobs=len(np.unique(delayed)),
        newly_late=list(dict.fromkeys(live.job.id for live in newly_late))[:MOST_LISTED],
        steps=None if snapshot.jobs[-1].step is None else step_places(after, own),
    )


def _cost_to_others(before: Plan, after: Plan) -> int:
    snapshot, own = after.snapshot, int(after.done[-1])
    if snapshot.objective is Objective.MAKESPAN:
        return int(after.done[: len(before.done)].max(initial=0) - before.done.max(initial=0))
    if snapshot.objective is Objective.WEIGHTED_TARDINESS:
        own = max(0, own - int(snapshot.due[-1]))
    return after.result.value - before.result.value - own * int(snapshot.problem.weights[-1])
