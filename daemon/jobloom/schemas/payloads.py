"""A JSON Schema for each topic. They use only what drafts 7 and 2020-12 have in common."""

import msgspec
from msgspec import Struct

from jobloom.messages.limits import Limits
from jobloom.messages.topics import INBOUND, OUTBOUND
from jobloom.schemas import wire
from jobloom.schemas.wire import Schema

DIALECT = "https://json-schema.org/draft/2020-12/schema"
KINDS: dict[str, type[Struct]] = {
    topic: kind for kind, topic in (*INBOUND.items(), *OUTBOUND.items())
}


def json_schema(topic: str, limits: Limits) -> Schema:
    """A document that stands on its own."""
    schema, definitions = payload(topic, limits, "#/$defs/{name}")
    return {"$schema": DIALECT, "title": topic, **schema, "$defs": definitions}


def payload(topic: str, limits: Limits, reference: str) -> tuple[Schema, dict[str, Schema]]:
    """A topic's schema, and the definitions to which it points by the template `reference`."""
    kind = KINDS[topic]
    if kind in OUTBOUND:
        (schema,), definitions = msgspec.json.schema_components([kind], ref_template=reference)
        return schema, definitions
    one = {"$ref": reference.format(name=kind.__name__)}
    return wire.one_or_many(one, limits.array_items), {kind.__name__: wire.item(kind, limits)}
