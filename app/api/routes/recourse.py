"""The routes that ask for recourse."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Caller
from app.api.bodies import json_response, read_document
from app.api.idempotency import IdempotencyKey, fingerprint_of, once
from app.api.lookup import ready_model
from app.api.openapi import request_body
from app.api.problems import Problem
from app.api.routes.records import wait_for_record
from app.api.schemas.core import (
    EvaluationRecord,
    EvaluationRequest,
    RecourseRecord,
    RecourseRequest,
    UnansweredRecord,
    record_view,
)
from app.api.state import Shared, State
from app.api.waiting import Prefer, Preference, is_finished
from app.jobs.queues import Queue
from app.storage import jobs, records, tables
from models.query import check_query

router = APIRouter(tags=["recourse"])

# Unless told otherwise, a call waits for as long as a search may take, and this much more for the queue.
_QUEUE_SECONDS = 15

_FAILURE_STATUS = {"input": 422, "model_deleted": 409, "service": 500}
_NOT_YET: dict[int | str, dict[str, Any]] = {
    202: {"model": UnansweredRecord, "description": "Accepted, but not answered in time. Poll the `Location`."}
}


@router.post(
    "/recourse",
    summary="Find plans for an applicant",
    response_model=RecourseRecord,
    responses=_NOT_YET,
    openapi_extra=request_body(RecourseRequest),
)
async def ask(
    request: Request, state: Shared, caller: Asker, prefer: Prefer, idempotency_key: IdempotencyKey = None
) -> Response:
    """The cheapest actions that get the applicant approved. Waits for the answer, which is also recorded."""
    question = await read_document(request, state, RecourseRequest)
    return await _answer(state, caller, prefer, idempotency_key, "recourse", question)


@router.post(
    "/recourse/evaluate",
    summary="Evaluate given actions",
    response_model=EvaluationRecord,
    responses=_NOT_YET,
    openapi_extra=request_body(EvaluationRequest),
)
async def evaluate(
    request: Request, state: Shared, caller: Asker, prefer: Prefer, idempotency_key: IdempotencyKey = None
) -> Response:
    """One plan for these actions, whether or not it reaches the threshold."""
    question = await read_document(request, state, EvaluationRequest)
    return await _answer(state, caller, prefer, idempotency_key, "evaluation", question)


async def _answer(
    state: State,
    caller: Caller,
    prefer: Preference,
    key: str | None,
    kind: str,
    question: RecourseRequest | EvaluationRequest,
) -> Response:
    document = question.model_dump(mode="json")

    def create(**columns: Any) -> Row:
        with state.database.read() as connection:
            model = ready_model(connection, caller, question.model)
            jobs.check_room(connection, Queue.RECOURSE, state.settings.max_queued_requests)
        check_query(state.blueprint(model.id), question)
        asked = {"key_id": caller.key_id, "reference": question.reference, "seed": question.seed}
        with state.database.write() as connection:
            record = records.add(connection, kind, model, document, **asked, **columns)
            job = jobs.add(connection, kind, Queue.RECOURSE, record.id)
        state.service.send(job)
        return record

    # Only what was sent, so that a retry still matches after an upgrade that adds a field.
    fingerprint = partial(fingerprint_of, [kind, {name: document[name] for name in question.model_fields_set}])
    record = await run_in_threadpool(once, state.database, tables.records, caller, key, fingerprint, create)
    record = await wait_for_record(
        state, caller, record, prefer.seconds(state.settings.search_seconds + _QUEUE_SECONDS)
    )
    location = f"/recourse/{record.id}"
    if record.status == "failed":
        raise Problem(_FAILURE_STATUS[record.error_cause], record.error, instance=location)
    finished = is_finished(record)
    return json_response(
        record_view(record), 200 if finished else 202, {"Location": location, **prefer.applied(finished)}
    )
