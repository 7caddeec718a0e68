"""Reads plan documents as plain JSON, the way a client does."""


def slots(plan):
    """Each planned or running job's slot, with its machine."""
    return {
        slot["job"]: slot | {"machine": machine}
        for machine, queue in plan["machines"].items()
        for slot in queue
    }


def reasons(plan):
    return {entry["job"]: entry["reason"] for entry in plan["unassigned"]}
