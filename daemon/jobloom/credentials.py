"""The `[mqtt]` and `[web]` settings, and the secrets that they lead to.

No error here repeats a value, not even a file's name: it may be a password in the wrong place.
"""

import logging
import re
import ssl
import stat
from pathlib import Path
from typing import NoReturn

from msgspec import Struct
from msgspec.structs import replace

from jobloom.errors import InputError

log = logging.getLogger(__name__)

PASSWORD_VARIABLE = "JOBLOOM_MQTT_PASSWORD"
WHERE_PASSWORDS_GO = f"set {PASSWORD_VARIABLE}, or name a file in mqtt.password_file"
TOKEN_VARIABLE = "JOBLOOM_WEB_TOKEN"
WHERE_TOKENS_GO = f"set {TOKEN_VARIABLE}, or name a file in web.token_file"
# What every client can put into a header unchanged.
TOKEN = re.compile(r"[!-~]{1,1024}")
VERSIONS = ("auto", "3.1.1", "5")
# MQTT gives the length of a user name or a password in two bytes.
LONGEST_CREDENTIAL = 65535
# A lower limit leaves no room for a topic and an answer, and is more likely meant as kilobytes.
LEAST_PACKET_LIMIT = 1024


class Secret:
    """Text that stays out of every repr, and so out of logs and tracebacks."""

    def __init__(self, text: str = "") -> None:
        self.text = text

    def __repr__(self) -> str:
        return "<hidden>" if self else "<unset>"

    def __bool__(self) -> bool:
        return bool(self.text)


class Mqtt(Struct, frozen=True, forbid_unknown_fields=True):
    """config.toml explains each key."""

    version: str | int = "auto"
    username: Secret = Secret()
    password: Secret = Secret()
    password_file: Secret = Secret()
    ca_file: str = ""
    cert_file: str = ""
    key_file: Secret = Secret()
    max_packet_size: int = 0

    @property
    def has_password(self) -> bool:
        return bool(self.password or self.password_file)

    def check(self, *, tls: bool) -> None:
        """Refuse settings that contradict each other. No file is opened."""
        if str(self.version) not in VERSIONS:
            raise InputError(f"mqtt.version: expected one of {', '.join(VERSIONS)}")
        if self.max_packet_size and self.max_packet_size < LEAST_PACKET_LIMIT:
            raise InputError(
                f"mqtt.max_packet_size: expected 0, or {LEAST_PACKET_LIMIT} bytes or more"
            )
        if self.password and self.password_file:
            raise InputError(f"mqtt.password_file: {PASSWORD_VARIABLE} is set too; choose one")
        if self.has_password and not self.username:
            raise InputError("mqtt.username: needed with a password")
        if self.key_file and not self.cert_file:
            raise InputError("mqtt.cert_file: needed with mqtt.key_file")
        if (self.ca_file or self.cert_file) and not tls:
            raise InputError("broker: certificates are set, so expected mqtts://HOST:PORT")
        _check_sendable("mqtt.username", self.username.text)
        _check_sendable(PASSWORD_VARIABLE, self.password.text)

    def with_password_read(self) -> "Mqtt":
        """These settings, with the file's content in place of its name."""
        if not self.password_file:
            return self
        text = _only_line("mqtt.password_file", self.password_file, "password")
        _check_sendable("mqtt.password_file", text)
        return replace(self, password=Secret(text), password_file=Secret())

    def tls_context(self) -> ssl.SSLContext:
        """TLS 1.2 or later. The broker's certificate and name are always verified."""
        authority = _readable("mqtt.ca_file", self.ca_file) if self.ca_file else None
        try:
            context = ssl.create_default_context(cafile=authority)
        except ssl.SSLError:
            raise InputError("mqtt.ca_file: holds no certificate in PEM form") from None
        # Python 3.13 turns this on. It refuses an authority that states no key usage, such as one
        # made by a plain `openssl req -x509`. The chain and the name are checked without it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            self._load_identity(context)
        return context

    def _load_identity(self, context: ssl.SSLContext) -> None:
        def refuse_to_prompt() -> NoReturn:
            raise InputError("mqtt.key_file: the key is encrypted; decrypt it with `openssl pkey`")

        certificate = _readable("mqtt.cert_file", self.cert_file, private=not self.key_file)
        name = self.key_file.text
        key = _readable("mqtt.key_file", name, private=True) if name else None
        try:
            context.load_cert_chain(certificate, key, refuse_to_prompt)
        except ssl.SSLError:
            raise InputError(
                "mqtt.cert_file, mqtt.key_file: expected a certificate and its own key, in PEM form"
            ) from None


class Web(Struct, frozen=True, forbid_unknown_fields=True):
    """config.toml explains each key."""

    token: Secret = Secret()
    token_file: Secret = Secret()

    def read_token(self) -> Secret:
        """The token that guards the page and the API. It is unset if they are open."""
        key, text = TOKEN_VARIABLE, self.token.text
        if self.token and self.token_file:
            raise InputError(f"web.token_file: {TOKEN_VARIABLE} is set too; choose one")
        if self.token_file:
            key, text = "web.token_file", _only_line("web.token_file", self.token_file, "token")
        if text and not TOKEN.fullmatch(text):
            raise InputError(f"{key}: expected at most 1024 ASCII letters, digits and signs")
        return Secret(text)


def _only_line(key: str, file: Secret, meaning: str) -> str:
    path = _readable(key, file.text, private=True)
    # Editors add a line end, and on Windows a byte order mark.
    text = path.read_text("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not text or "\n" in text:
        raise InputError(f"{key}: expected one line, which is the {meaning}")
    return text


def _readable(key: str, name: str, *, private: bool = False) -> Path:
    try:
        path = Path(name).expanduser()
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{key}: cannot read the file: {error.strerror}") from None
    except (ValueError, RuntimeError):  # a NUL, or the home of an unknown user
        raise InputError(f"{key}: not the name of a file") from None
    if private and path.stat().st_mode & stat.S_IROTH:
        log.warning("%s: every user may read the file; mend that with chmod o-r", key)
    return path


def _check_sendable(key: str, text: str) -> None:
    try:
        data = text.encode()
    except UnicodeError:
        raise InputError(f"{key}: expected UTF-8 text") from None
    if len(data) > LONGEST_CREDENTIAL or b"\0" in data:
        raise InputError(f"{key}: expected at most {LONGEST_CREDENTIAL} bytes, and no NUL")
