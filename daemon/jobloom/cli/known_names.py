"""Holds a file's machines against the machines and groups that a daemon has already."""

import logging
from collections.abc import Iterable, Iterator

from jobloom.errors import InputError
from jobloom.files.headings import squeezed
from jobloom.messages.inbound import MachineUpdate
from jobloom.messages.outbound import PlanDocument

log = logging.getLogger(__name__)


def to_announce(machines: Iterable[MachineUpdate], plan: PlanDocument) -> Iterator[MachineUpdate]:
    """All but the names of groups, which would become machines that do not exist."""
    groups = plan.groups or {}
    alike = {squeezed(name): name for name in (*plan.machines, *groups) if squeezed(name)}
    for machine in machines:
        name, other = machine.id, alike.get(squeezed(machine.id))
        if name in plan.machines:
            yield machine
        elif name in groups and machine == MachineUpdate(name):
            log.warning("taking %r as the daemon's group of that name", name)
        elif name in groups:
            raise InputError(
                f"{name!r} is a group of the daemon; give its settings to its machines"
            )
        elif other in groups:
            raise InputError(
                f"{name!r} may be the daemon's group {other!r}; spell it so, or if it is a "
                "machine, announce it on in/machine first"
            )
        else:
            if other:
                log.warning(
                    "%r becomes a new machine beside the daemon's %r. If they are one, "
                    "remove the new one, correct the file and submit it again",
                    name,
                    other,
                )
            yield machine


def warn_of_new_groups(
    announced: Iterable[MachineUpdate], before: PlanDocument | None, after: PlanDocument
) -> None:
    """The plan that the broker held may have been older than a group."""
    known, groups = before.machines if before else {}, after.groups or {}
    for name in (machine.id for machine in announced):
        if name in groups and name not in known:
            log.warning("%r is now a machine as well as a group; if it is none, remove it", name)
