"""The names of the MQTT topics under one prefix."""

from urllib.parse import quote

from jobloom.errors import InputError
from jobloom.messages.inbound import (
    Cancelled,
    Event,
    Finished,
    Job,
    MachineUpdate,
    Progress,
    Started,
)

INBOUND: dict[type[Event], str] = {
    MachineUpdate: "in/machine",
    Job: "in/job",
    Started: "in/job/started",
    Progress: "in/job/progress",
    Finished: "in/job/finished",
    Cancelled: "in/job/cancelled",
}


class Topics:
    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.all_inbound = f"{prefix}/in/#"
        self.all_machines = f"{prefix}/out/machine/+"
        self.schedule = f"{prefix}/out/schedule"
        self.changes = f"{prefix}/out/changes"
        self.rejected = f"{prefix}/out/rejected"
        self.status = f"{prefix}/out/status"
        self._kinds = {self.inbound(kind): kind for kind in INBOUND}

    def inbound(self, kind: type[Event]) -> str:
        return f"{self.prefix}/{INBOUND[kind]}"

    def machine(self, name: str) -> str:
        """Percent-encoded, since an id may hold `/`, `#`, `+` or a space."""
        return f"{self.prefix}/out/machine/{quote(name, safe='')}"

    def kind(self, topic: str) -> type[Event]:
        """The event that a topic carries."""
        if topic not in self._kinds:
            raise InputError(f"unknown topic; the daemon reads {', '.join(INBOUND.values())}")
        return self._kinds[topic]
