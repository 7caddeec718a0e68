"""An order that is sawn, left to cool, milled and put together; and what became of it."""

from tests.support.plans import slots


def order(job="W", **fields):
    steps = [
        {"id": 10, "durations": {"saw": 100}, "wait": 50},
        {"id": 20, "durations": {"mill": 200}},
        {"id": 30, "durations": {"bench": 50}},
    ]
    return {"id": job, "steps": steps, **fields}


def times(cell):
    return {name: (slot["start"], slot["end"]) for name, slot in slots(cell.plan).items()}


def states(cell):
    return {name: slot["state"] for name, slot in slots(cell.plan).items()}
