"""The embedded broker's configuration file."""

import os
from pathlib import Path

from jobloom.address import Address
from jobloom.config import Config

# The plan of a large shop is one message of some megabytes; the default limit is 1 MB.
# Redelivery on a timer would reorder messages, so `ack_wait` is long.
SETTINGS = """\
server_name: jobloom
listen: "127.0.0.1:-1"
max_payload: 64MB
max_pending: 256MB
logtime: false
jetstream {{ sync_interval: "1s" }}
mqtt {{ listen: "{address}", ack_wait: "720h" }}
"""


# Covers the MQTT listener and the NATS one.
AUTHORIZATION = 'authorization {{ user: "{user}", password: "{pass}" }}\n'
OWNER_ONLY = 0o600


def write_settings(config: Config, address: Address, path: Path) -> None:
    text = SETTINGS.format(address=address)
    if fields := login(config):
        text += AUTHORIZATION.format_map({key: _escaped(value) for key, value in fields.items()})
    path.unlink(missing_ok=True)  # an older file would keep its mode, and its readers
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, OWNER_ONLY), "w") as file:
        file.write(text)


def login(config: Config) -> dict[str, str]:
    """The fields that a NATS CONNECT needs under these settings."""
    mqtt = config.mqtt.with_password_read()
    return {"user": mqtt.username.text, "pass": mqtt.password.text} if mqtt.password else {}


def _escaped(text: str) -> str:
    """Byte by byte, so that no quote or `$` means anything to the broker's parser."""
    return "".join(f"\\x{byte:02x}" for byte in text.encode())
