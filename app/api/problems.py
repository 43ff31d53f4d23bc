"""Every error, as `application/problem+json` (RFC 9457)."""

import asyncio
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.errors import QueueFullError
from app.logs import log, request_id
from app.storage.database import UNAVAILABLE
from models.errors import InputError, TooLargeError

MEDIA_TYPE = "application/problem+json"

_RETRY = {"Retry-After": "5"}
_MAX_DETAIL = 4000


class ProblemDetails(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is at fault, and what would mend it.")
    instance: str | None = Field(default=None, description="The record of the request, where one was made.")
    request_id: str | None = Field(default=None, description="Finds the request in the service's log.")


class Problem(HTTPException):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None, **members: Any) -> None:
        super().__init__(status, detail, headers)
        self.members = members


def as_problem(error: BaseException) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, HTTPException):
        details = {404: "There is no such route. /docs lists them.", 405: "This route does not take that method."}
        return Problem(error.status_code, details.get(error.status_code, error.detail), error.headers)
    if isinstance(error, RequestValidationError):
        return Problem(422, " ".join(f"{entry['loc'][-1]}: {entry['msg']}." for entry in error.errors()))
    if isinstance(error, InputError):
        return Problem(413 if isinstance(error, TooLargeError) else 422, str(error))
    if isinstance(error, QueueFullError):
        return Problem(429, str(error), _RETRY)
    if isinstance(error, ClientDisconnect):
        return Problem(400, "The connection closed before the whole body had arrived.")
    if isinstance(error, asyncio.CancelledError):
        return Problem(503, "The service is stopping. Work that it has accepted will go on. Try again shortly.", _RETRY)
    if isinstance(error, UNAVAILABLE):
        log("database unavailable", logging.WARNING, cause=type(error).__name__)
        return Problem(503, "The database cannot be reached or written just now. Try again shortly.", _RETRY)
    log("request raised", logging.ERROR, error)
    return Problem(500, "The service met an unexpected error. Its log has the details under this request_id.")


def problem_response(error: BaseException) -> Response:
    problem = as_problem(error)
    # A detail may quote the input, which can be long or not valid Unicode.
    detail = problem.detail[:_MAX_DETAIL].encode(errors="replace").decode()
    status = problem.status_code
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    content = to_json({**body, **problem.members, "request_id": request_id.get()})
    return Response(content, status, problem.headers, MEDIA_TYPE)


def _allowed(request: Request) -> str:
    """The methods of every route with this path. Starlette names only those of the first."""
    routes, scope = request.app.routes, request.scope
    allowed = [
        method
        for method in ("GET", "POST", "PUT", "PATCH", "DELETE")
        if any(route.matches({**scope, "method": method})[0] is Match.FULL for route in routes)
    ]
    # No route matches once a mount, such as that of static files, has been entered.
    return ", ".join(allowed or ["GET"]).replace("GET", "GET, HEAD")


def handle_errors(app: FastAPI) -> None:
    """Replaces FastAPI's own handlers. Every other exception reaches `RequestMiddleware`."""

    async def handle(request: Request, error: Exception) -> Response:
        response = problem_response(error)
        if response.status_code == 405:
            response.headers["Allow"] = _allowed(request)
        return response

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)
