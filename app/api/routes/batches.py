"""The routes under /recourse/batch."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field
from sqlalchemy import Row
from sqlalchemy.exc import IntegrityError
from starlette.concurrency import run_in_threadpool

from app.api import spreadsheet
from app.api.access import Asker, Caller, Manager
from app.api.bodies import Upload, json_response, receive_upload
from app.api.idempotency import IdempotencyKey, once
from app.api.lookup import is_id, ready_model
from app.api.openapi import request_body
from app.api.problems import Problem
from app.api.schemas.batches import BatchPage, BatchView, ResultPage, batch_view, result_view
from app.api.schemas.core import Paging, page_view
from app.api.state import Shared, State
from app.api.waiting import Prefer, is_finished
from app.jobs.queues import ROWS_PER_JOB, Queue
from app.logs import log
from app.requests import BatchRequest
from app.storage import batches, jobs, records, tables
from app.uploads import batch as intake
from models.spec.document import Document

router = APIRouter(prefix="/recourse/batch", tags=["batches"])

BatchId = Annotated[str, Path(alias="id", description="The batch's id.")]

# Checking rows holds Python's global lock, so more than a few thousand are read in a process of their own.
_INLINE_BYTES = 200_000
# Even a small batch is cut into this many jobs, so that several workers share it.
_FEWEST_JOBS = 8
_CSV_ROWS_AT_ONCE = 200

_FORM = {
    "type": "object",
    "required": ["model", "data"],
    "additionalProperties": False,
    "properties": {
        "model": {"type": "string", "description": "An id, or a name for its live version."},
        "data": {"type": "string", "format": "binary", "description": "The applicants: CSV, TSV, xlsx or Parquet."},
        "earlier": {
            "type": "string",
            "format": "binary",
            "description": "A table of the applicants' earlier rows, each with its reference and `months_ago`.",
        },
        "options": {"type": "string", "description": "JSON: the JSON body's other fields, and `table` as in a spec."},
    },
}


class ResultFilter(Document):
    format: Literal["json", "csv"] | None = None
    """Takes the place of the `Accept` header."""
    limit: int = Field(default=1000, ge=1, le=1000)
    """The most items on a page of JSON. CSV has no pages."""
    after: int = Field(default=0, ge=0, lt=2**31)
    """The `row` of the last item of the page before."""


@router.post(
    "",
    summary="Find plans for many applicants",
    status_code=202,
    response_model=BatchView,
    response_description="The batch is queued or running. Poll the `Location`.",
    responses={201: {"model": BatchView, "description": "The batch ended in time."}},
    openapi_extra=request_body(BatchRequest, _FORM),
)
async def create_batch(
    request: Request, state: Shared, caller: Asker, prefer: Prefer, idempotency_key: IdempotencyKey = None
) -> Response:
    """Each row is answered and recorded as a single request would be. A bad row gets its own error."""
    batch = await _wait(state, caller, await _accept(request, state, caller, idempotency_key), prefer.seconds())
    finished = is_finished(batch)
    headers = {"Location": f"{router.prefix}/{batch.id}", **prefer.applied(finished)}
    return json_response(batch_view(batch), 201 if finished else 202, headers)


@router.get("", summary="List batches", response_model=BatchPage)
def list_batches(request: Request, state: Shared, caller: Asker, query: Annotated[Paging, Query()]) -> Response:
    """Newest first. A key with the scope `ask` sees only the batches that it made."""
    with state.database.read() as connection:
        rows = batches.page(connection, query.limit + 1, query.after, None if caller.manages else caller.key_id)
    return json_response(page_view(request, query, rows, batch_view))


@router.get("/{id}", summary="Get a batch's progress", response_model=BatchView)
async def get_batch(batch_id: BatchId, state: Shared, caller: Asker, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for the batch to end."""
    batch = await _wait(state, caller, await run_in_threadpool(_load, state, caller, batch_id), prefer.seconds())
    return json_response(batch_view(batch), headers=prefer.applied(is_finished(batch)))


@router.get(
    "/{id}/results",
    summary="Get a batch's results",
    response_model=ResultPage,
    responses={200: {"content": {"text/csv": {}}}},
)
def get_results(
    request: Request, batch_id: BatchId, state: Shared, caller: Asker, query: Annotated[ResultFilter, Query()]
) -> Response:
    """Every row in the order sent, as far as it has got: pages of records, or CSV that is safe in a spreadsheet."""
    batch = _load(state, caller, batch_id)
    if spreadsheet.is_wanted(request, query.format):
        return spreadsheet.download(f"batch-{batch.id}.csv", _lines(state, batch, query.after))
    with state.database.read() as connection:
        rows = batches.results(connection, batch.id, query.after, query.limit + 1)
    shown, following = rows[: query.limit], None
    if len(rows) > len(shown):
        following = f"{request.url.path}?limit={query.limit}&after={shown[-1].batch_row}"
    return json_response({"items": [result_view(row) for row in shown], "next": following})


@router.post("/{id}/cancel", summary="Cancel a batch", response_model=BatchView)
def cancel_batch(batch_id: BatchId, state: Shared, caller: Asker) -> Response:
    """Stops the work. The rows that were answered keep their answers."""
    cancelled = batches.cancel(state.database, _load(state, caller, batch_id).id)
    batch = _load(state, caller, batch_id)
    if not cancelled:
        raise Problem(409, f"The batch has already ended as '{batch.status}'.")
    state.service.runner.announce(batch.id)
    return json_response(batch_view(batch))


@router.delete("/{id}", summary="Erase a batch", status_code=204)
def erase_batch(batch_id: BatchId, state: Shared, caller: Manager) -> None:
    """Stops the work, and removes the batch and the records of its rows and their follow-ups for good."""
    erased = records.erase_follow_ups_of_batch(state.database, _load(state, caller, batch_id).id)
    erased += batches.erase(state.database, batch_id)
    log("records erased", count=erased, key_id=caller.key_id)
    state.service.runner.announce(batch_id)


async def _accept(request: Request, state: State, caller: Caller, key: str | None) -> Row:
    async with receive_upload(request, state, ("model", "data"), ("options", "earlier")) as upload:
        create = partial(_queue, state, caller, upload)
        return await run_in_threadpool(once, state.database, tables.batches, caller, key, upload.fingerprint, create)


def _queue(state: State, caller: Caller, upload: Upload, **columns: Any) -> Row:
    with state.database.read() as connection:
        jobs.check_room(connection, Queue.BATCH, state.settings.max_queued_batch_jobs)
    model, submission = _read(state, caller, upload)
    state.check_withstand(model.id, submission.options)
    blueprint = state.blueprint(model.id)
    described = {"warnings": submission.warnings, "reading": submission.reading}
    actionable = [blueprint.schema.names[node] for node in blueprint.settable]
    batch_id = batches.stage(state.database, model, caller.key_id, submission.rows, actionable=actionable, **described)
    try:
        with state.database.write() as connection:
            runs = _runs([row.number for row in submission.rows if not row.error])
            added = jobs.add_all(connection, "batch", Queue.BATCH, batch_id, runs)
            batch = batches.accept(connection, batch_id, **columns)
    except IntegrityError:  # a retry with the same Idempotency-Key came first
        batches.erase(state.database, batch_id)
        raise
    state.service.send(*added)
    return batch


def _read(state: State, caller: Caller, upload: Upload) -> tuple[Row, intake.Submission]:
    def run(reader: Callable[..., Any], *arguments: Any) -> Any:
        return upload.run(state, reader, *arguments, intake.Limits.of(state.settings), inline_bytes=_INLINE_BYTES)

    if upload.body is None:
        name = upload.parts["model"].content[:1000].decode(errors="replace").strip()
    else:
        name = intake.model_named_first(upload.body) or run(intake.model_named, upload.body)
    with state.database.read() as connection:
        model = ready_model(connection, caller, name)
    if upload.body is None:
        return model, run(intake.from_form, upload.parts, name, state.blueprint(model.id))
    return model, run(intake.from_json, upload.body, state.blueprint(model.id))


def _runs(numbers: list[int]) -> list[list[int]]:
    """The first and last row of each job."""
    size = max(1, min(ROWS_PER_JOB, math.ceil(len(numbers) / _FEWEST_JOBS)))
    runs = (numbers[start : start + size] for start in range(0, len(numbers), size))
    return [[run[0], run[-1]] for run in runs]


def _lines(state: State, batch: Row, after: int) -> Iterator[list[list[Any]]]:
    yield [spreadsheet.header(batch.actionable)]
    while True:
        with state.database.read() as connection:
            rows = batches.results(connection, batch.id, after, _CSV_ROWS_AT_ONCE)
        if not rows:
            return
        yield [spreadsheet.line(result_view(row), batch.actionable) for row in rows]
        after = rows[-1].batch_row


def _load(state: State, caller: Caller, batch_id: str) -> Row:
    with state.database.read() as connection:
        batch = batches.get(connection, batch_id) if is_id(batch_id) else None
    if batch is None or not caller.may_read(batch.key_id):
        raise Problem(404, "There is no batch with this id. It may have been erased, or made with another key.")
    return batch


async def _wait(state: State, caller: Caller, batch: Row, seconds: float) -> Row:
    return await state.waiters.until(batch.id, batch, lambda: _load(state, caller, batch.id), is_finished, seconds)
