"""The AsyncAPI 3 document of one daemon. `send` and `receive` are from the daemon's side."""

from importlib.metadata import version

from jobloom.address import uses_tls
from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages.outbound import MachineQueue, PlanDocument, PlanPart, Status
from jobloom.messages.topics import INBOUND
from jobloom.schemas.payloads import KINDS, payload
from jobloom.schemas.wire import Schema, summary

RETAINED = (PlanDocument, PlanPart, MachineQueue, Status)
# The last level of a topic that has one.
IDS = {
    MachineQueue: "The machine's id, percent-encoded. An empty payload means that it was removed.",
    PlanPart: "The part's number, from 1. Only a plan too large for the broker has parts.",
}


def document(config: Config) -> Schema:
    if {"{", "}"} & set(config.prefix):
        raise InputError("prefix: AsyncAPI cannot express a topic with braces")
    channels, operations, messages, schemas = {}, {}, {}, {}
    for topic, kind in KINDS.items():
        name = kind.__name__
        schema, definitions = payload(topic, config.limits, "#/components/schemas/{name}")
        schemas.update(definitions)
        messages[name] = {"name": name, "summary": summary(kind), "payload": schema}
        channels[name] = _channel(topic, config.prefix)
        operations[name] = _operation(topic)
    protocol = "secure-mqtt" if uses_tls(config.broker) else "mqtt"
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "jobloom",
            "version": version("jobloom"),
            "description": "Jobs and machine updates go in, and plans with a bound come out.",
        },
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": str(config.broker_address), "protocol": protocol}},
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages, "schemas": schemas},
    }


def _channel(topic: str, prefix: str) -> Schema:
    name = KINDS[topic].__name__
    channel: Schema = {
        "address": f"{prefix}/{topic}",
        "messages": {name: {"$ref": f"#/components/messages/{name}"}},
    }
    if KINDS[topic] in IDS:
        channel["address"] += "/{id}"
        channel["parameters"] = {"id": {"description": IDS[KINDS[topic]]}}
    return channel


def _operation(topic: str) -> Schema:
    kind = KINDS[topic]
    return {
        "action": "receive" if kind in INBOUND else "send",
        "channel": {"$ref": f"#/channels/{kind.__name__}"},
        "bindings": {"mqtt": {"qos": 1, "retain": kind in RETAINED, "bindingVersion": "0.2.0"}},
    }
