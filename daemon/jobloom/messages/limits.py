"""How much the daemon takes. config.toml explains each key."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

Count: TypeAlias = Annotated[int, Meta(ge=1)]


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    payload_bytes: Count = 32 * 2**20
    nesting: Annotated[int, Meta(ge=4, le=100)] = 32
    id_length: Annotated[int, Meta(ge=1, le=1000)] = 200
    meta_bytes: Count = 4096
    jobs: Count = 50_000
    machines: Count = 2_000
    backlog_messages: Count = 10_000
    backlog_bytes: Count = 256 * 2**20
    rejections_per_second: Count = 20
