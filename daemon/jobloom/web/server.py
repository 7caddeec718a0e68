"""Serves metrics, health and the plan. Every route only reads."""

import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Protocol

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from jobloom.address import Address
from jobloom.errors import InputError, JobloomError
from jobloom.messages import values
from jobloom.messages.codec import encode
from jobloom.messages.limits import FILE_LIMITS
from jobloom.metrics import Metrics
from jobloom.planning import views
from jobloom.planning.explain import explain
from jobloom.planning.plan import Plan

log = logging.getLogger(__name__)

# A client that has stalled must not hold up the exit.
SHUTDOWN_TIMEOUT = 1.0


class Observed(Protocol):
    """What the routes show."""

    metrics: Metrics

    @property
    def plan(self) -> Plan | None: ...

    @property
    def waiting_for(self) -> str | None: ...


def application(daemon: Observed) -> web.Application:
    routes = web.RouteTableDef()

    @routes.get("/healthz")
    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    @routes.get("/readyz")
    async def readiness(_: web.Request) -> web.Response:
        return _not_ready(daemon) if daemon.waiting_for else web.Response(text="ready\n")

    @routes.get("/api/schedule")
    async def schedule(_: web.Request) -> web.Response:
        if daemon.plan is None:
            return _not_ready(daemon)
        return web.json_response(body=encode(views.document(daemon.plan)))

    @routes.get("/api/explain")
    async def explanation(request: web.Request) -> web.Response:
        try:
            job = values.identifier(request.query.get("job", ""), FILE_LIMITS)
        except InputError as error:
            return web.Response(status=400, text=f"job: {error}; ask as /api/explain?job=J1\n")
        if daemon.plan is None:
            return _not_ready(daemon)
        answer = explain(daemon.plan, job)
        status = 404 if answer.state == "unknown" else 200
        return web.json_response(body=encode(answer), status=status)

    @routes.get("/metrics")
    async def metrics(_: web.Request) -> web.Response:
        daemon.metrics.ready.set(daemon.waiting_for is None)
        if daemon.plan is not None:
            daemon.metrics.show(daemon.plan)
        body = generate_latest(daemon.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application()
    app.add_routes(routes)
    return app


@asynccontextmanager
async def serve(daemon: Observed, address: Address) -> AsyncIterator[None]:
    runner = web.AppRunner(application(daemon), access_log=None, shutdown_timeout=SHUTDOWN_TIMEOUT)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise JobloomError(f"cannot serve HTTP on {address}: {cause}; see --http") from None
        log.info("metrics on http://%s/metrics", Address(address.host, runner.addresses[0][1]))
        yield
    finally:
        await runner.cleanup()


def _not_ready(daemon: Observed) -> web.Response:
    return web.Response(status=503, text=f"waiting for {daemon.waiting_for}\n")
