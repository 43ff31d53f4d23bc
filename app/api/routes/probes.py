"""Health, readiness and metrics."""

import asyncio
from collections.abc import Callable

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from app.api.access import Monitor
from app.api.problems import Problem
from app.api.schemas.core import View
from app.api.state import Shared, State
from app.jobs.queues import Queue
from app.storage import workers
from app.storage.database import UNAVAILABLE, is_read_only
from app.storage.migrate import HEAD, revision

router = APIRouter(tags=["operations"])

_OK = "ok"
_CHECK_SECONDS = 3


class Health(View):
    status: str = _OK


class Readiness(Health):
    checks: dict[str, str]
    """`ok`, or what is wrong, for the database, migrations, broker and worker."""


@router.get("/healthz", summary="Is the process alive?")
async def health() -> Health:
    return Health()


@router.get("/readyz", summary="Can work be done?")
async def readiness(state: Shared) -> Readiness:
    """Answers 503, naming what is wrong, unless the database, its schema, the broker and a worker are in order."""
    database, broker = await asyncio.gather(
        _in_time("database", _database_checks, state), _in_time("broker", _broker_checks, state)
    )
    checks = database | broker
    if faults := [f"{name}: {finding}." for name, finding in checks.items() if finding != _OK]:
        raise Problem(503, " ".join(faults), {"Retry-After": "2"}, checks=checks)
    return Readiness(checks=checks)


@router.get(
    "/metrics", summary="Prometheus metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
def metrics(state: Shared, _: Monitor) -> Response:
    return Response(state.metrics.render(), media_type=CONTENT_TYPE_LATEST)


async def _in_time(name: str, check: Callable[[State], dict[str, str]], state: State) -> dict[str, str]:
    """Runs on asyncio's own threads, since requests that wait for a hung server may hold all of the others."""
    try:
        return await asyncio.wait_for(asyncio.to_thread(check, state), _CHECK_SECONDS)
    except TimeoutError:
        return {name: f"it gave no answer in {_CHECK_SECONDS} s"}


def _broker_checks(state: State) -> dict[str, str]:
    return {"broker": _OK if state.service.runner.backlog(Queue.RECOURSE) is not None else "it cannot be reached"}


def _database_checks(state: State) -> dict[str, str]:
    try:
        with state.database.read() as connection:
            if (current := revision(connection)) != HEAD:
                return {"database": _OK, "migrations": f"the schema is {current}, and this release needs {HEAD}"}
            alive, read_only = workers.alive(connection), is_read_only(connection)
            stalled = workers.alive(connection, stalled=True)
    except UNAVAILABLE:
        return {"database": "it cannot be reached"}
    fault = "none takes the jobs that wait in" if stalled.get(Queue.RECOURSE) else "none is serving"
    worker = _OK if alive.get(Queue.RECOURSE) else f"{fault} the recourse queue"
    return {"database": "it is read-only" if read_only else _OK, "migrations": _OK, "worker": worker}
