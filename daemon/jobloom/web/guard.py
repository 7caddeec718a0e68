"""The optional token, as a bearer token or as the password at the browser's own prompt."""

import hmac
from base64 import b64decode
from contextlib import suppress
from hashlib import sha256

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from jobloom.credentials import Secret

# For probes and scrapers. These name no job and no machine.
OPEN_PATHS = ("/healthz", "/readyz", "/metrics")
CHALLENGE = {"WWW-Authenticate": 'Basic realm="jobloom", charset="UTF-8"'}


def guard(token: Secret) -> Middleware:
    # Digests have one length, so that comparing them does not tell the token's.
    expected = sha256(token.text.encode()).digest()

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        given = sha256(_offered(request.headers.get("Authorization", ""))).digest()
        if request.path in OPEN_PATHS or hmac.compare_digest(given, expected):
            return await handler(request)
        advice = "give the token as the password, with any user name, or as a bearer token\n"
        return web.Response(status=401, text=advice, headers=CHALLENGE)

    return check


def _offered(header: str) -> bytes:
    scheme, _, value = header.partition(" ")
    with suppress(ValueError):
        if scheme.lower() == "basic":
            return b64decode(value).partition(b":")[2]
        if scheme.lower() == "bearer":
            return value.strip().encode()
    return b""
