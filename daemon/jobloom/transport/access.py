"""What it takes to be let in by a broker."""

from dataclasses import dataclass
from ssl import SSLContext

from aiomqtt import ProtocolVersion

from jobloom.address import uses_tls
from jobloom.config import Config
from jobloom.credentials import Secret

PROTOCOLS = {
    "auto": (ProtocolVersion.V5, ProtocolVersion.V311),
    "3.1.1": (ProtocolVersion.V311,),
    "5": (ProtocolVersion.V5,),
}
NO_SECRET = Secret()


@dataclass(frozen=True)
class Access:
    # Tried in turn, for as long as the broker answers that it does not speak them, or hangs up.
    protocols: tuple[ProtocolVersion, ...] = PROTOCOLS["auto"]
    username: Secret = NO_SECRET
    password: Secret = NO_SECRET
    tls: SSLContext | None = None

    @classmethod
    def of(cls, config: Config) -> "Access":
        """Read the files that the settings name. InputError says which one is wrong."""
        mqtt = config.mqtt.with_password_read()
        protocols = PROTOCOLS[str(mqtt.version) if config.broker else "3.1.1"]
        tls = mqtt.tls_context() if uses_tls(config.broker) else None
        return cls(protocols, mqtt.username, mqtt.password, tls)


ANONYMOUS = Access()
