"""The embedded broker's configuration file."""

from pathlib import Path

from jobloom.address import Address
from jobloom.config import Config

# The plan of a large shop is one message of some megabytes; the default limit is 1 MB.
# Redelivery on a timer would reorder events, so `ack_wait` is long and `rewind` does it instead.
SETTINGS = """\
server_name: jobloom
listen: "127.0.0.1:-1"
max_payload: 64MB
max_pending: 256MB
logtime: false
jetstream {{ sync_interval: "1s" }}
mqtt {{ listen: "{address}", ack_wait: "720h" }}
"""


def write_settings(config: Config, address: Address, path: Path) -> None:
    path.write_text(SETTINGS.format(address=address))


def login(config: Config) -> dict[str, str]:
    """The fields that a NATS CONNECT needs under these settings."""
    return {}
