"""The names of the MQTT topics under one prefix."""

from urllib.parse import quote

from jobloom.errors import InputError
from jobloom.messages.inbound import (
    Cancelled,
    Event,
    ExplainRequest,
    Finished,
    Job,
    MachineUpdate,
    Progress,
    Question,
    QuoteRequest,
    Started,
)
from jobloom.messages.outbound import Explanation, Quote

INBOUND: dict[type[Event | Question], str] = {
    MachineUpdate: "in/machine",
    Job: "in/job",
    Started: "in/job/started",
    Progress: "in/job/progress",
    Finished: "in/job/finished",
    Cancelled: "in/job/cancelled",
    QuoteRequest: "in/quote",
    ExplainRequest: "in/explain",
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
        self.answers = {Quote: f"{prefix}/out/quote", Explanation: f"{prefix}/out/explain"}
        self._kinds = {self.inbound(kind): kind for kind in INBOUND}

    def inbound(self, kind: type[Event | Question]) -> str:
        return f"{self.prefix}/{INBOUND[kind]}"

    def is_inbound(self, topic: str) -> bool:
        return f"{topic}/".startswith(f"{self.prefix}/in/")

    def machine(self, name: str) -> str:
        """Percent-encoded, since an id may hold `/`, `#`, `+` or a space."""
        return f"{self.prefix}/out/machine/{quote(name, safe='')}"

    def kind(self, topic: str) -> type[Event | Question]:
        """What a topic carries."""
        if topic not in self._kinds:
            raise InputError(f"unknown topic; the daemon reads {', '.join(INBOUND.values())}")
        return self._kinds[topic]
