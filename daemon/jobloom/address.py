"""A host and a port."""

import socket
from typing import NamedTuple
from urllib.parse import urlsplit

from jobloom.errors import InputError

MQTT_PORT = 1883


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        """Read HOST:PORT. The error does not repeat the text, which might hold a password."""
        try:
            parts = urlsplit(f"//{text}")
            host, port = parts.hostname, default_port if parts.port is None else parts.port
        except ValueError:
            raise InputError("expected HOST:PORT, with a port up to 65535") from None
        if parts.username is not None:
            raise InputError("a user name and password are not supported")
        if not host or port is None or parts.path.strip("/"):
            raise InputError("expected HOST:PORT")
        return cls(host, port)

    @classmethod
    def of_broker(cls, url: str) -> "Address":
        """Read mqtt://HOST:PORT, where the scheme and the port may be left out."""
        scheme, _, rest = url.rpartition("://")
        if scheme.lower() not in ("", "mqtt", "tcp"):
            raise InputError("expected mqtt://HOST:PORT; TLS and WebSockets are not supported")
        return cls.parse(rest, MQTT_PORT)

    def claim(self) -> "Address":
        """Return this address if it is free, with a real port for port 0. Else raise OSError."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        with socket.create_server(self, family=family) as probe:
            return Address(self.host, probe.getsockname()[1])
