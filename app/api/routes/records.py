"""The routes that read, review and erase the records of answers."""

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Caller, Manager
from app.api.bodies import json_response, read_document
from app.api.lookup import find_record
from app.api.openapi import request_body
from app.api.problems import Problem
from app.api.questions import load_record, wait_for_record
from app.api.schemas.core import (
    AnyRecord,
    Erased,
    ErasureQuery,
    RecordPage,
    RecordQuery,
    ReviewRequest,
    page_view,
    record_view,
)
from app.api.state import Shared, State
from app.api.waiting import Prefer, is_finished
from app.logs import log
from app.storage import jobs, records, tables
from models.errors import InputError

router = APIRouter(tags=["records"])

RecordId = Annotated[str, Path(alias="id", description="The record's id.")]


@router.get("/recourse", summary="List records", response_model=RecordPage)
def list_records(request: Request, state: Shared, caller: Asker, query: RecordQuery) -> Response:
    """Newest first. A key with the scope `ask` sees only the records that it made."""
    filters = {**query.model_dump(exclude={"limit"}), "key_id": None if caller.manages else caller.key_id}
    with state.database.read() as connection:
        rows = records.page(connection, query.limit + 1, **filters)
    return json_response(page_view(request, query, rows, record_view))


@router.get("/recourse/{id}", summary="Get a record", response_model=AnyRecord)
async def get_record(record_id: RecordId, state: Shared, caller: Asker, prefer: Prefer) -> Response:
    """The request and its answer. With `Prefer: wait=N`, waits for the answer."""
    record = await run_in_threadpool(load_record, state, caller, record_id)
    record = await wait_for_record(state, caller, record, prefer.seconds())
    view = record_view(record)
    if not is_finished(record) and await run_in_threadpool(_is_running, state, record_id):
        view["status"] = "running"
    return json_response(view, headers=prefer.applied(is_finished(record)))


@router.post(
    "/recourse/{id}/review",
    summary="Send or withhold an answer",
    response_model=AnyRecord,
    openapi_extra=request_body(ReviewRequest),
)
async def review_record(request: Request, record_id: RecordId, state: Shared, caller: Asker) -> Response:
    """Records a person's decision, which takes the answer off `GET /recourse?review=open`. A later one replaces it."""
    review = await read_document(request, state, ReviewRequest)
    record = await run_in_threadpool(_decide, state, caller, record_id, review)
    log("record reviewed", record_id=record_id, decision=review.decision, key_id=caller.key_id)
    return json_response(record_view(record))


@router.delete("/recourse/{id}", summary="Erase a record", status_code=204)
def erase_record(record_id: RecordId, state: Shared, caller: Manager) -> None:
    """Removes the request and its answer for good."""
    load_record(state, caller, record_id)
    log("records erased", count=records.erase(state.database, tables.records.c.id == record_id), key_id=caller.key_id)


@router.delete("/recourse", summary="Erase an application's records")
def erase_records(state: Shared, caller: Manager, query: ErasureQuery) -> Erased:
    """Removes every record with this `reference` for good."""
    erased = records.erase(state.database, tables.records.c.reference == query.reference)
    log("records erased", count=erased, key_id=caller.key_id)
    return Erased(erased=erased)


def _decide(state: State, caller: Caller, record_id: str, review: ReviewRequest) -> Row:
    with state.database.write() as connection:
        records.hold(connection, find_record(connection, caller, record_id).id)
        # Read again under the lock, so that a colleague's decision of a moment ago is kept.
        record = find_record(connection, caller, record_id)
        key = {"key_id": caller.key_id, "key_name": caller.key_name}
        records.decide(connection, record, {**review.model_dump(), "plan": _plan_sent(record, review), **key})
        return find_record(connection, caller, record_id)


def _plan_sent(record: Row, review: ReviewRequest) -> int | None:
    if not is_finished(record):
        raise Problem(409, "The record has no answer yet.", {"Retry-After": "1"})
    if record.answer is None:
        raise Problem(409, "The request failed, so there is no answer to send or withhold.")
    count = len(records.plans_of(record))
    if review.plan is None:
        return 0 if count and review.decision == "send" else None
    if review.decision == "withhold":
        raise InputError("plan: a withheld answer sends no plan. Leave this out.")
    if not count:
        raise InputError(f"plan: the record is '{record.status}', and has no plan. Leave this out.")
    if review.plan >= count:
        raise InputError(f"plan: the record's plans are numbered from 0 to {count - 1}.")
    return review.plan


def _is_running(state: State, record_id: str) -> bool:
    with state.database.read() as connection:
        return jobs.is_running(connection, record_id)
