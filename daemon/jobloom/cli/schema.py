"""`jobloom schema`: the formats of the messages, for other programs."""

import sys
from argparse import Namespace

import msgspec

from jobloom.cli.common import settings
from jobloom.config import Config
from jobloom.errors import InputError
from jobloom.messages.codec import encode
from jobloom.messages.values import shown
from jobloom.schemas import asyncapi
from jobloom.schemas.payloads import KINDS, json_schema


def main(arguments: Namespace) -> None:
    document = _document(arguments, settings(arguments))
    sys.stdout.buffer.write(msgspec.json.format(encode(document)) + b"\n")


def _document(arguments: Namespace, config: Config) -> object:
    if arguments.name is None:
        if arguments.asyncapi:
            return asyncapi.document(config)
        schemas = {topic: json_schema(topic, config.limits) for topic in KINDS}
        return {"schemas": schemas, "asyncapi": asyncapi.document(config)}
    if arguments.asyncapi:
        raise InputError("--asyncapi describes all topics, and takes no NAME")
    topic = arguments.name.removeprefix(f"{config.prefix}/")
    if topic not in KINDS:
        raise InputError(f"{shown(topic)} has no schema; choose from {', '.join(KINDS)}")
    return json_schema(topic, config.limits)
