"""The routes under /models/{id}/recheck."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api import spreadsheet
from app.api.access import Manager
from app.api.bodies import json_response, read_optional_document
from app.api.idempotency import IdempotencyKey, fingerprint_of, once
from app.api.lookup import find_model, is_id, ready_model
from app.api.openapi import optional_body
from app.api.problems import Problem
from app.api.routes.models import ModelIdOrName
from app.api.schemas.core import page_view
from app.api.schemas.rechecks import (
    MAX_BROKEN_SHOWN,
    RecheckedPage,
    RecheckFilter,
    RecheckRequest,
    RecheckView,
    recheck_view,
    rechecked_view,
)
from app.api.state import Shared, State
from app.api.waiting import Prefer, Preference, is_finished
from app.jobs.queues import Queue
from app.storage import jobs, rechecks, tables

router = APIRouter(prefix="/models/{id}/recheck", tags=["rechecks"])

RecheckId = Annotated[str, Path(description="The recheck's id.")]

# Scoring a plan is much quicker than finding one, so a job takes more records than a batch's does.
_RECORDS_PER_JOB = 200
_FEWEST_JOBS = 8
_CSV_ROWS_AT_ONCE = 1000


@router.post(
    "",
    summary="Recheck open plans under this version",
    status_code=202,
    response_model=RecheckView,
    response_description="The recheck is queued or running. Poll the `Location`.",
    responses={201: {"model": RecheckView, "description": "The recheck ended in time."}},
    openapi_extra=optional_body(RecheckRequest),
)
async def create_recheck(
    request: Request,
    model: ModelIdOrName,
    state: Shared,
    caller: Manager,
    prefer: Prefer,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Scores the open plans that earlier versions of the name gave, and lists the records that this version breaks."""
    asked = await read_optional_document(request, state, RecheckRequest)
    document = asked.model_dump(mode="json")

    def create(**columns: Any) -> Row:
        with state.database.read() as connection:
            version = find_model(connection, ready_model(connection, caller, model).id)
            jobs.check_room(connection, Queue.BATCH, state.settings.max_queued_batch_jobs)
            ids = rechecks.open_plans(connection, version, asked.since)
        with state.database.write() as connection:
            recheck = rechecks.add(connection, version.id, document, len(ids), **columns)
            added = jobs.add_all(connection, "recheck", Queue.BATCH, recheck.id, _parts(ids))
        state.service.send(*added)
        return recheck

    fingerprint = partial(fingerprint_of, [model, {name: document[name] for name in asked.model_fields_set}])
    recheck = await run_in_threadpool(
        once, state.database, tables.rechecks, caller, idempotency_key, fingerprint, create
    )
    view = await _awaited(state, recheck, prefer)
    finished = view["finished_at"] is not None
    headers = {"Location": f"/models/{recheck.model_id}/recheck/{recheck.id}", **prefer.applied(finished)}
    return json_response(view, 201 if finished else 202, headers)


@router.get("", summary="Get a model's newest recheck", response_model=RecheckView)
async def get_newest_recheck(model: ModelIdOrName, state: Shared, _: Manager, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for it to end."""
    view = await _awaited(state, await run_in_threadpool(_newest, state, model), prefer)
    return json_response(view, headers=prefer.applied(view["finished_at"] is not None))


@router.get("/{recheck_id}", summary="Get a recheck", response_model=RecheckView)
async def get_recheck(
    model: ModelIdOrName, recheck_id: RecheckId, state: Shared, _: Manager, prefer: Prefer
) -> Response:
    """With `Prefer: wait=N`, waits for it to end."""
    view = await _awaited(state, await run_in_threadpool(_load, state, model, recheck_id), prefer)
    return json_response(view, headers=prefer.applied(view["finished_at"] is not None))


@router.get(
    "/{recheck_id}/results",
    summary="Get a recheck's results",
    response_model=RecheckedPage,
    responses={200: {"content": {"text/csv": {}}}},
)
def get_recheck_results(
    request: Request,
    model: ModelIdOrName,
    recheck_id: RecheckId,
    state: Shared,
    _: Manager,
    query: Annotated[RecheckFilter, Query()],
) -> Response:
    """Every record checked so far, oldest first: pages of JSON, or CSV with a line for each plan."""
    _load(state, model, recheck_id)
    if spreadsheet.is_wanted(request, query.format):
        return spreadsheet.download(f"recheck-{recheck_id}.csv", _lines(state, recheck_id, query))
    with state.database.read() as connection:
        rows = rechecks.results(connection, recheck_id, query.limit + 1, query.after, query.verdict)
    return json_response(page_view(request, query, rows, rechecked_view))


@router.post("/{recheck_id}/cancel", summary="Cancel a recheck", response_model=RecheckView)
def cancel_recheck(model: ModelIdOrName, recheck_id: RecheckId, state: Shared, _: Manager) -> Response:
    """Stops the work. The results so far are kept."""
    _load(state, model, recheck_id)
    with state.database.write() as connection:
        cancelled = rechecks.cancel(connection, recheck_id)
    recheck = _load(state, model, recheck_id)
    if not cancelled:
        raise Problem(409, f"The recheck has already ended as '{recheck.status}'.")
    state.service.runner.announce(recheck_id)
    return json_response(_view(state, recheck))


@router.delete("/{recheck_id}", summary="Delete a recheck", status_code=204)
def delete_recheck(model: ModelIdOrName, recheck_id: RecheckId, state: Shared, _: Manager) -> None:
    """Deleting a model deletes its rechecks too."""
    _load(state, model, recheck_id)
    with state.database.write() as connection:
        rechecks.remove(connection, recheck_id)
    state.service.runner.announce(recheck_id)


def _parts(ids: Sequence[str]) -> list[list[str]]:
    size = max(1, min(_RECORDS_PER_JOB, math.ceil(len(ids) / _FEWEST_JOBS)))
    return [list(ids[start : start + size]) for start in range(0, len(ids), size)]


def _lines(state: State, recheck_id: str, query: RecheckFilter) -> Iterator[list[list[Any]]]:
    yield [spreadsheet.RECHECK_HEADER]
    after = query.after
    while True:
        with state.database.read() as connection:
            rows = rechecks.results(connection, recheck_id, _CSV_ROWS_AT_ONCE, after, query.verdict)
        if not rows:
            return
        yield [line for row in rows for line in spreadsheet.recheck_lines(rechecked_view(row))]
        after = rows[-1].id


def _newest(state: State, model: str) -> Row:
    with state.database.read() as connection:
        model_id = find_model(connection, model).id
        if recheck := rechecks.newest(connection, model_id):
            return recheck
    raise Problem(404, f"The model has had no recheck. POST /models/{model_id}/recheck starts one.")


def _load(state: State, model: str, recheck_id: str) -> Row:
    with state.database.read() as connection:
        recheck = rechecks.get(connection, recheck_id) if is_id(recheck_id) else None
        if recheck and recheck.model_id == find_model(connection, model).id:
            return recheck
    raise Problem(404, "The model has no recheck with this id. It may have been deleted.")


def _view(state: State, recheck: Row) -> dict[str, Any]:
    if not is_finished(recheck):
        return recheck_view(recheck, [])
    with state.database.read() as connection:
        return recheck_view(recheck, rechecks.results(connection, recheck.id, MAX_BROKEN_SHOWN, verdict="broken"))


async def _awaited(state: State, recheck: Row, prefer: Preference) -> dict[str, Any]:
    load = partial(_load, state, recheck.model_id, recheck.id)
    recheck = await state.waiters.until(recheck.id, recheck, load, is_finished, prefer.seconds())
    return await run_in_threadpool(_view, state, recheck)
