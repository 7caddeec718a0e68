"""Reads plan documents as plain JSON, the way a client does."""


def name_of(entry):
    """As "J", or as "J/10" for a step."""
    return entry["job"] + (f"/{entry['step']}" if "step" in entry else "")


def slots(plan):
    """Each planned or running job's slot, with its machine."""
    return {
        name_of(slot): slot | {"machine": machine}
        for machine, queue in plan["machines"].items()
        for slot in queue
    }


def reasons(plan):
    return {name_of(entry): entry["reason"] for entry in plan["unassigned"]}
