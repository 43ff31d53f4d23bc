"""What happens around every request: its id, the loopback guard, errors, the log line and the metrics."""

import asyncio
import ipaddress
import logging
import re
import secrets
import time
from functools import lru_cache
from urllib.parse import urlsplit

from fastapi import Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.middleware.metrics import Metrics
from app.api.problems import Problem, problem_response
from app.logs import log, request_id
from app.service import Service

_REQUEST_ID = re.compile(r"[A-Za-z0-9._:-]{1,100}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_POLLED = {"/healthz", "/readyz", "/metrics"}


@lru_cache(64)
def is_loopback(host: str | None) -> bool:
    try:
        return host is not None and (host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback)
    except ValueError:
        return False


@lru_cache(64)
def _address(url: str) -> tuple[str | None, int | None]:
    """The host and port, with one name for every loopback host."""
    try:
        parts = urlsplit(url)
        return "localhost" if is_loopback(parts.hostname) else parts.hostname, parts.port
    except ValueError:
        return None, None


def is_cross_origin(request: Request) -> bool:
    """Whether a page of another site made this request."""
    origin = request.headers.get("origin")
    return origin is not None and _address(origin) != _address(f"//{request.headers.get('host', '')}")


def _foreign_part(request: Request) -> str | None:
    """Without keys, these checks are all that stops another site's page from using the service through a browser."""
    if _address(f"//{request.headers.get('host', '')}")[0] != "localhost":
        return "Host header"
    if is_cross_origin(request):
        return "Origin header"
    return None if request.client and is_loopback(request.client.host) else "address"


class RequestMiddleware:
    def __init__(self, app: ASGIApp, service: Service, metrics: Metrics) -> None:
        self._app, self._service, self._metrics = app, service, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        method = scope["method"]
        if method == "HEAD":
            # The server, which keeps the original scope, leaves out the body.
            scope = {**scope, "method": "GET"}
        started, status, request = time.perf_counter(), 0, Request(scope)
        given = request.headers.get("x-request-id", "")
        identifier = given if _REQUEST_ID.fullmatch(given) else secrets.token_hex(12)
        request_id.set(identifier)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"] = identifier
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            await self._guard(request)
            await self._app(scope, receive, send_marked)
        except (Exception, asyncio.CancelledError) as error:
            if status:
                raise
            await problem_response(error)(scope, receive, send_marked)
        finally:
            self._record(request, method, status, time.perf_counter() - started)

    async def _guard(self, request: Request) -> None:
        if self._service.known_to_have_keys:
            return
        part = _foreign_part(request)
        if part and not await run_in_threadpool(self._service.has_keys):
            raise Problem(
                403,
                f"The request's {part} is foreign, and a service without API keys answers only its own machine. "
                "Set RECOURSE_ADMIN_KEY, or run `recourse keys create`.",
            )

    def _record(self, request: Request, method: str, status: int, seconds: float) -> None:
        # The route's pattern, never the path or query, which may hold an applicant's reference.
        route = getattr(request.scope.get("route"), "path", "other")
        method = method if method in _METHODS else "other"
        self._metrics.observe(method, route, status, seconds)
        level = logging.DEBUG if route in _POLLED and status == 200 else logging.INFO
        key_id = getattr(request.state, "key_id", None)
        log(
            "request",
            level,
            method=method,
            route=route,
            status=status,
            duration_ms=round(1000 * seconds, 1),
            key_id=key_id,
        )
