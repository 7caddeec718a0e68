"""A host and a port."""

import re
import socket
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

from jobloom.credentials import WHERE_PASSWORDS_GO
from jobloom.errors import InputError

MQTT_PORT, TLS_PORT = 1883, 8883
PLAIN_SCHEMES, TLS_SCHEMES = ("", "mqtt", "tcp"), ("mqtts", "ssl")
# A name or an IP address. Anything else might be a misplaced secret, and hosts are logged.
HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-f.]*:[\da-f:.]+(%\w+)?")
# Where a listener on every interface is found from the same computer.
LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def uses_tls(url: str) -> bool:
    return url.rpartition("://")[0].lower() in TLS_SCHEMES


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def dialled(self) -> "Address":
        """Where to connect, in order to reach what listens here."""
        return Address(LOOPBACK_OF.get(self.host, self.host), self.port)

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        """Read HOST:PORT. The error does not repeat the text, which might hold a password."""
        try:
            parts = urlsplit(f"//{text}")
            host, port = parts.hostname, default_port if parts.port is None else parts.port
        except ValueError:
            raise InputError("expected HOST:PORT, with a port up to 65535") from None
        extras = (
            parts.username is not None or parts.path.strip("/") or parts.query or parts.fragment
        )
        if not host or not HOST.fullmatch(host) or port is None or extras:
            raise InputError("expected HOST:PORT")
        return cls(host, port)

    @classmethod
    def of_broker(cls, url: str) -> "Address":
        """Read mqtt://HOST:PORT or mqtts://HOST:PORT. The scheme and the port may be left out."""
        if "@" in url:
            raise InputError(
                f"a URL is no safe place for a login: set mqtt.username, and {WHERE_PASSWORDS_GO}"
            )
        scheme, _, rest = url.rpartition("://")
        if scheme.lower() not in PLAIN_SCHEMES + TLS_SCHEMES:
            raise InputError("expected mqtt://HOST:PORT or mqtts://HOST:PORT")
        return cls.parse(rest, TLS_PORT if uses_tls(url) else MQTT_PORT)

    def claim(self) -> "Address":
        """Return this address if it is free, with a real port for port 0. Else raise OSError."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        with socket.create_server(self, family=family) as probe:
            return Address(self.host, probe.getsockname()[1])
