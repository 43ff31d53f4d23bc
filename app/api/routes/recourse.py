"""The routes that ask for recourse."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Caller
from app.api.bodies import read_document
from app.api.idempotency import KEY_PARAMETER, fingerprint_of, idempotency_key, once
from app.api.lookup import ready_model
from app.api.openapi import request_body
from app.api.questions import respond, sent_fields
from app.api.schemas.core import (
    EvaluationRecord,
    RecourseRecord,
    UnansweredRecord,
)
from app.api.state import State
from app.api.waiting import PREFER_PARAMETER, Preference, quick_write
from app.jobs.queues import Queue
from app.requests import EvaluationRequest, RecourseRequest
from app.storage import jobs, records, tables
from app.uploads.questions import stored_request
from models.query import check_query, with_defaults

router = APIRouter(tags=["recourse"])

# Checking more names than this would hold up the event loop.
_MANY_NAMES = 150

# These routes read their own headers, since FastAPI's dependencies would be a fifth of the API's work for an answer.
_HEADERS = {"parameters": [PREFER_PARAMETER, KEY_PARAMETER]}
_NOT_YET: dict[int | str, dict[str, Any]] = {
    202: {"model": UnansweredRecord, "description": "Accepted, but not answered in time. Poll the `Location`."}
}


@router.post(
    "/recourse",
    summary="Find plans for an applicant",
    response_model=RecourseRecord,
    responses=_NOT_YET,
    openapi_extra=request_body(RecourseRequest) | _HEADERS,
)
async def ask(request: Request, caller: Asker) -> Response:
    """The cheapest actions that get the applicant approved. Waits for the answer, which is also recorded."""
    return await _answer(request, caller, "recourse", RecourseRequest)


@router.post(
    "/recourse/evaluate",
    summary="Evaluate given actions",
    response_model=EvaluationRecord,
    responses=_NOT_YET,
    openapi_extra=request_body(EvaluationRequest) | _HEADERS,
)
async def evaluate(request: Request, caller: Asker) -> Response:
    """One plan for these actions, whether or not it reaches the threshold."""
    return await _answer(request, caller, "evaluation", EvaluationRequest)


async def _answer(
    request: Request, caller: Caller, kind: str, body: type[RecourseRequest] | type[EvaluationRequest]
) -> Response:
    state: State = request.app.state.shared
    database, prefer, key = state.database, Preference.of(request), idempotency_key(request)
    question: RecourseRequest | EvaluationRequest = await read_document(request, state, body)  # type: ignore[assignment]
    checked: tuple[Row, dict[str, Any]] | None = None

    def create(blocking: bool, **columns: Any) -> Row:
        nonlocal checked
        model, document = checked = checked or _check(state, caller, question)
        asked = {"key_id": caller.key_id, "reference": question.reference, "seed": document["seed"]}
        # On SQLite one wait for the disk is enough: the answer's commit covers this one, or else `respond` does.
        with database.write(durable=not database.is_sqlite, blocking=blocking) as connection:
            record = records.add(connection, kind, model, document, **asked, **columns)
            job = jobs.add(connection, kind, Queue.RECOURSE, record.id)
        state.service.send(job)
        return record

    def fingerprint() -> str:
        return fingerprint_of([kind, sent_fields(question)])

    def accept(blocking: bool) -> Row:
        return once(database, tables.records, caller, key, fingerprint, partial(create, blocking))

    large = len(question.applicant) + len(question.constraints) > _MANY_NAMES
    record = await (run_in_threadpool(accept, True) if large else quick_write(database, accept))
    return await respond(state, caller, prefer, record)


def _check(state: State, caller: Caller, question: RecourseRequest | EvaluationRequest) -> tuple[Row, dict[str, Any]]:
    """The model to ask, and the request as it is stored."""
    with state.database.read() as connection:
        model = ready_model(connection, caller, question.model)
        jobs.check_room(connection, Queue.RECOURSE, state.settings.max_queued_requests)
    blueprint = state.blueprint(model.id)
    check_query(blueprint, with_defaults(blueprint, question))
    document = stored_request(blueprint, question)
    state.check_withstand(model.id, document)
    return model, document
