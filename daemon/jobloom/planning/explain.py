"""Why a job, or a step of it, is where it is."""

import math
from collections.abc import Iterator

import numpy as np

import jobloom_engine as engine
from jobloom.messages.inbound import unpadded
from jobloom.messages.outbound import Explanation, Operation, Option
from jobloom.messages.routings import MOST_LISTED
from jobloom.messages.values import listed
from jobloom.planning.plan import Plan
from jobloom.planning.reasons import name_of, unassigned_reasons, why_not_on
from jobloom.planning.snapshot import NOWHERE
from jobloom.planning.units import Ints
from jobloom.planning.views import step_places


def explain(plan: Plan, job_id: str, step: str | None = None) -> Explanation:
    """With no `step`, a job that has steps is explained by its next, and all are listed."""
    snapshot, placement = plan.snapshot, plan.placement
    origin = snapshot.tick.to_datetime(snapshot.origin)
    answer = Explanation(job_id, plan.version, origin, snapshot.objective.value, "unknown", [])
    steps = {live.step: i for i, live in enumerate(snapshot.jobs) if live.job.id == job_id}
    if step is not None:
        answer.step = step
        step = next((name for name in steps if name and unpadded(name) == unpadded(step)), step)
    if not steps:
        answer.reasons = ["it is not in the plan: it is finished or cancelled, or was never sent"]
    elif step in steps:
        _explain_operation(plan, steps[step], answer)
    elif step is None:
        jobs = np.array(list(steps.values()))
        first = jobs[np.lexsort((placement.start[jobs], placement.machine[jobs] == NOWHERE))[0]]
        _explain_operation(plan, int(first), answer)
        _add_order(plan, jobs, answer)
    elif None in steps:
        answer.reasons = ["the job has no steps"]
    else:
        names = listed([name or "" for name in steps], MOST_LISTED)
        answer.reasons = [f"the step is finished or was never sent; those open are {names}"]
    return answer


def _explain_operation(plan: Plan, index: int, answer: Explanation) -> None:
    snapshot, placement, seconds = plan.snapshot, plan.placement, plan.snapshot.tick.to_seconds
    live = snapshot.jobs[index]
    if live.step is not None:
        answer.step = live.step
    if live.run is None and len(earlier := _predecessors(plan, index)):
        answer.waits_for = [Operation(each.job.id, each.step) for each in snapshot.jobs[earlier]]
    if placement.machine[index] == NOWHERE:
        answer.state, answer.reasons = "unassigned", list(unassigned_reasons(snapshot, [index]))
        return
    answer.machine = snapshot.names[placement.machine[index]]
    answer.start, answer.end = (seconds(int(t[index])) for t in (placement.start, placement.end))
    if live.run is not None:
        answer.state, answer.reasons = "running", ["it has started, and stays where it runs"]
    else:
        job = int(np.searchsorted(snapshot.waiting, index))
        answer.state, answer.options = "planned", _options(plan, job)
        answer.reasons = [_why_here(plan, job, answer.options), *_why_then(plan, job)]
    if plan.late[index]:
        lateness = seconds(int(plan.done[index] - snapshot.due[index]))
        is_cut = (placement.machine[snapshot.order_of == snapshot.order_of[index]] == NOWHERE).any()
        what = "it ends" if live.step is None else "the job is done" + " at least" * bool(is_cut)
        answer.reasons.append(f"{what} {lateness:.15g} s after its due date")


def _add_order(plan: Plan, jobs: Ints, answer: Explanation) -> None:
    answer.steps = step_places(plan, jobs)
    stranded = [place for place in answer.steps if place.machine is None]
    if not stranded:
        answer.done = plan.snapshot.tick.to_seconds(int(plan.done[jobs[0]]))
    elif answer.machine is not None:
        answer.reasons.append(f"step {stranded[0].step} is unassigned: {stranded[0].reason}")


def _predecessors(plan: Plan, index: int) -> Ints:
    """The live jobs that it follows directly."""
    arcs = plan.snapshot.arcs
    return np.asarray(arcs[arcs[:, 1] == index, 0])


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
    others = [machine for machine in snapshot.machines if machine.id not in possible]
    reasons = why_not_on(snapshot.jobs[snapshot.waiting[job]].job, others)
    return options + [Option(m.id, reason=why) for m, why in zip(others, reasons, strict=True)]


def _why_here(plan: Plan, job: int, options: list[Option]) -> str:
    snapshot, index = plan.snapshot, plan.snapshot.waiting[job]
    if snapshot.jobs[index].job.pin == snapshot.names[plan.placement.machine[index]]:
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


def _arrival(plan: Plan, job: int) -> tuple[int, str | None]:
    """When it could start on a free machine, and what it follows if that decides the instant."""
    snapshot, index = plan.snapshot, plan.snapshot.waiting[job]
    release, ties, seconds = (
        int(snapshot.problem.release[job]),
        snapshot.ties,
        snapshot.tick.to_seconds,
    )
    if ties is None:
        return release, None
    earlier = _predecessors(plan, index)
    done = plan.placement.end[earlier] + ties.wait[earlier]
    if len(earlier) and done.max() >= release:
        last = earlier[done.argmax()]
        name, end = name_of(snapshot.jobs[last], snapshot.jobs[index]), plan.placement.end[last]
        cause = f"it waits for {name}, which ends at {seconds(int(end)):.15g} s"
        cause += f" on {snapshot.names[plan.placement.machine[last]]}"
        if ties.wait[last]:
            cause += f" and has a wait of {seconds(int(ties.wait[last])):.15g} s"
        return int(done.max()), cause
    if ties.held[index] == release > 0:
        holding = np.flatnonzero((ties.links == (ties.order[index], release)).all(axis=1))
        what = f"job {ties.followed[holding[0]]}" if len(holding) else "what it follows"
        return release, f"{what} has a wait, which lasts until {seconds(release):.15g} s"
    return release, None


def _why_then(plan: Plan, job: int) -> Iterator[str]:
    snapshot, problem, schedule = plan.snapshot, plan.snapshot.problem, plan.result.schedule
    machine, start, setup = (
        schedule.machine[job],
        schedule.start[job],
        plan.setup[snapshot.waiting[job]],
    )
    ahead = np.flatnonzero((schedule.machine == machine) & (schedule.start < start))
    free = int(schedule.end[ahead].max(initial=problem.ready[machine]))
    arrives, cause = _arrival(plan, job)
    if cause:
        yield cause
    if start == arrives > free + setup:
        yield (
            "it starts as soon as that is done" if cause else "it starts as soon as it is released"
        )
    elif len(ahead):
        last = snapshot.jobs[snapshot.waiting[ahead[schedule.end[ahead].argmax()]]]
        name = name_of(last, snapshot.jobs[snapshot.waiting[job]]) if last.step else last.job.id
        yield f"it is number {len(ahead) + 1} in the queue, right behind {name}"
    else:
        yield "it is next, once the machine is free" if free else "it is next"
    if setup:
        yield f"it needs a changeover of {snapshot.tick.to_seconds(int(setup)):.15g} s first"
    if start > max(free + setup, arrives):
        yield "it waits for the end of the machine's downtime"
    if schedule.end[job] - start > problem.durations[job, machine]:
        yield "it pauses for the machine's downtime"
