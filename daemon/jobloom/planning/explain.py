"""Answers about a plan: why a job is where it is, and what one more job would cost."""

import math
from collections.abc import Iterator

import numpy as np

import jobloom_engine as engine
from jobloom.messages.outbound import Explanation, Option, Quote
from jobloom.planning.plan import Plan
from jobloom.planning.reasons import why_not_on, why_unassigned
from jobloom.planning.snapshot import NOWHERE
from jobloom_engine import Objective

# A quote names this many of the jobs that it would make late.
MOST_LISTED = 100


def explain(plan: Plan, job_id: str) -> Explanation:
    snapshot, placement = plan.snapshot, plan.placement
    seconds, origin = snapshot.tick.to_seconds, snapshot.tick.to_datetime(snapshot.origin)
    answer = Explanation(job_id, plan.version, origin, snapshot.objective.value, "unknown", [])
    index = next((i for i, live in enumerate(snapshot.jobs) if live.job.id == job_id), None)
    if index is None:
        answer.reasons = ["it is not in the plan: it is finished or cancelled, or was never sent"]
    elif placement.machine[index] == NOWHERE:
        answer.state, answer.reasons = "unassigned", [_why_unassigned(plan, index)]
    else:
        answer.machine = snapshot.names[placement.machine[index]]
        answer.start, answer.end = (
            seconds(int(t[index])) for t in (placement.start, placement.end)
        )
        if snapshot.jobs[index].run is not None:
            answer.state, answer.reasons = "running", ["it has started, and stays where it runs"]
        else:
            job = int(np.searchsorted(snapshot.waiting, index))
            answer.state, answer.options = "planned", _options(plan, job)
            answer.reasons = [_why_here(plan, job, answer.options), *_why_then(plan, job)]
        if plan.late[index]:
            lateness = seconds(int(placement.end[index] - snapshot.due[index]))
            answer.reasons.append(f"it ends {lateness:.15g} s after its due date")
    return answer


def quote(request: str, before: Plan, after: Plan) -> Quote:
    """`after` is `before` with one more job, which is its last, at the same instant."""
    snapshot, placement = after.snapshot, after.placement
    if placement.machine[-1] == NOWHERE:
        return Quote(request, before.version, None, _why_unassigned(after, -1))
    tick, start, end = snapshot.tick, int(placement.start[-1]), int(placement.end[-1])
    cost = after.result.value - before.result.value
    own = 0 if snapshot.objective is Objective.MAKESPAN else end
    if snapshot.objective is Objective.WEIGHTED_TARDINESS:
        own = max(0, end - int(snapshot.due[-1]))
    to_others = cost - own * int(snapshot.problem.weights[-1])
    if snapshot.objective is Objective.MAKESPAN:
        to_others = int(placement.end[:-1].max(initial=0) - before.placement.end.max(initial=0))
    newly_late = snapshot.jobs[:-1][after.late[:-1] & ~before.late][:MOST_LISTED]
    return Quote(
        request,
        before.version,
        snapshot.names[placement.machine[-1]],
        start_time=tick.to_datetime(snapshot.origin + start),
        end_time=tick.to_datetime(snapshot.origin + end),
        start=tick.to_seconds(start),
        end=tick.to_seconds(end),
        late=bool(after.late[-1]),
        cost=snapshot.difference(cost),
        cost_to_others=snapshot.difference(to_others),
        delayed_jobs=int((placement.end[:-1] > before.placement.end).sum()),
        newly_late=[live.job.id for live in newly_late],
    )


def _why_unassigned(plan: Plan, index: int) -> str:
    machines = {machine.id: machine for machine in plan.snapshot.machines}
    return why_unassigned(plan.snapshot.jobs[index], machines)


def _options(plan: Plan, job: int) -> list[Option]:
    """Every other machine: those that can take the job by rising cost, then those that cannot."""
    snapshot, schedule = plan.snapshot, plan.result.schedule
    seconds, found = snapshot.tick.to_seconds, engine.alternatives(snapshot.problem, schedule, job)
    options = [
        Option(
            snapshot.names[snapshot.usable[machine]],
            seconds(a),
            seconds(b),
            snapshot.difference(change),
        )
        for machine, a, b, change in sorted(found, key=lambda other: (other.change, other.end))
    ]
    possible = {
        snapshot.names[snapshot.usable[schedule.machine[job]]],
        *(o.machine for o in options),
    }
    wanted = snapshot.jobs[snapshot.waiting[job]].job
    named = frozenset(names) if (names := wanted.named_machines()) is not None else None
    return options + [
        Option(machine.id, reason=why_not_on(wanted, machine, named))
        for machine in snapshot.machines
        if machine.id not in possible
    ]


def _why_here(plan: Plan, job: int, options: list[Option]) -> str:
    snapshot = plan.snapshot
    if snapshot.jobs[snapshot.waiting[job]].job.pin:
        return "it is pinned to this machine"
    if not options or options[0].cost is None:
        return "no other available machine can run it"
    best, cost = options[0].machine, options[0].cost
    if cost > 0:
        return f"every other machine costs more: the next best, {best}, would add {cost:.15g}"
    if cost == 0:
        return f"no other machine is better: on {best}, the value would be the same"
    price = 0.0 if plan.tolls is None else float(plan.tolls.price[job])
    saving = f"{best} would save {-cost:.15g}"
    if math.isinf(price):
        return f"{saving}, but the job is inside the frozen window"
    if (toll := snapshot.difference(round(price))) >= -cost:
        return f"{saving}, but a move has to earn {toll:.6g}"
    return f"{saving}; the next search may move it there"


def _why_then(plan: Plan, job: int) -> Iterator[str]:
    snapshot, problem, schedule = plan.snapshot, plan.snapshot.problem, plan.result.schedule
    machine, start, setup = (
        schedule.machine[job],
        schedule.start[job],
        plan.setup[snapshot.waiting[job]],
    )
    ahead = np.flatnonzero((schedule.machine == machine) & (schedule.start < start))
    free = int(schedule.end[ahead].max(initial=problem.ready[machine]))
    if start == problem.release[job] > free + setup:
        yield "it starts as soon as it is released"
    elif len(ahead):
        last = snapshot.jobs[snapshot.waiting[ahead[schedule.end[ahead].argmax()]]].job.id
        yield f"it is number {len(ahead) + 1} in the queue, right behind {last}"
    else:
        yield "it is next, once the machine is free" if free else "it is next"
    if setup:
        yield f"it needs a changeover of {snapshot.tick.to_seconds(int(setup)):.15g} s first"
    if start > max(free + setup, problem.release[job]):
        yield "it waits for the end of the machine's downtime"
    if schedule.end[job] - start > problem.durations[job, machine]:
        yield "it pauses for the machine's downtime"
