"""The route for an applicant who comes back."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Asker, Caller
from app.api.bodies import read_document
from app.api.idempotency import IdempotencyKey, fingerprint_of, once
from app.api.lookup import find_record, ready_model
from app.api.openapi import request_body
from app.api.problems import Problem
from app.api.questions import respond, sent_fields
from app.api.routes.records import RecordId
from app.api.schemas.core import FollowUpRecord, FollowUpRequest, UnansweredRecord
from app.api.state import Shared, State
from app.api.waiting import Prefer, is_finished
from app.jobs.queues import Queue
from app.storage import jobs, models, records, tables
from app.uploads.questions import stored_request
from models.errors import InputError
from models.outcomes.versions import carry_over, months_between, rows_since
from models.query import check_query
from models.spec.parsing import validate

router = APIRouter(tags=["recourse"])

_CAUTION = {"gamma", "min_success_probability"}


@router.post(
    "/recourse/{id}/follow-up",
    summary="Follow up a plan",
    response_model=FollowUpRecord,
    responses={202: {"model": UnansweredRecord, "description": "Not answered in time. Poll the `Location`."}},
    openapi_extra=request_body(FollowUpRequest),
)
async def follow_up(
    request: Request,
    record_id: RecordId,
    state: Shared,
    caller: Asker,
    prefer: Prefer,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """What is done and what is left, whether the applicant now passes, and fresh plans if they do not."""
    asked = await read_document(request, state, FollowUpRequest)
    fingerprint = partial(fingerprint_of, ["follow_up", record_id, sent_fields(asked)])
    create = partial(_queue, state, caller, record_id, asked)
    record = await run_in_threadpool(once, state.database, tables.records, caller, idempotency_key, fingerprint, create)
    return await respond(state, caller, prefer, record)


def _queue(state: State, caller: Caller, record_id: str, asked: FollowUpRequest, **columns: Any) -> Row:
    with state.database.read() as connection:
        earlier = find_record(connection, caller, record_id)
        _check_plan(earlier, asked)
        if models.resolve(connection, earlier.model_name) is None:
            raise Problem(409, f"model: every version of '{earlier.model_name}' has been deleted. Fit it again.")
        newest = ready_model(connection, caller, asked.model or earlier.model_name)
        if newest.name != earlier.model_name:
            raise InputError(
                f"model: give a version of '{earlier.model_name}', which gave the plan, or leave this out."
            )
        issuer_exists = models.resolve(connection, earlier.model_id) is not None
        jobs.check_room(connection, Queue.RECOURSE, state.settings.max_queued_requests)

    blueprint, own = state.blueprint(newest.id), asked.model_dump(mode="json", exclude_unset=True)
    replaced = own.keys() | (_CAUTION if own.keys() & _CAUTION else set())
    inherited, dropped = carry_over(blueprint, {k: v for k, v in earlier.request.items() if k not in replaced})
    months = round(months_between(earlier.created_at, tables.utc_now()))
    own["earlier"] = rows_since(blueprint, earlier.request, months, asked.earlier)
    question = validate(FollowUpRequest, {**inherited, **own, "reference": earlier.reference or asked.reference})
    check_query(blueprint, question)
    document = stored_request(blueprint, question)
    state.check_withstand(newest.id, document)
    if issuer_exists:  # it may have features that the newest has not
        schema = state.blueprint(earlier.model_id).schema
        document["applicant"] |= {key: value for key, value in asked.applicant.items() if schema.find(key) is not None}

    columns |= {"key_id": caller.key_id, "reference": question.reference, "seed": document["seed"]}
    columns |= {"follows": earlier.id, "issuing_model_id": earlier.model_id}
    with state.database.write() as connection:
        if not records.hold(connection, earlier.id):
            raise Problem(404, "The record has just been erased.")
        record = records.add(connection, "follow_up", newest, document, **columns)
        job = jobs.add(connection, "follow_up", Queue.RECOURSE, record.id, dropped)
    state.service.send(job)
    return record


def _check_plan(earlier: Row, asked: FollowUpRequest) -> None:
    if not is_finished(earlier):
        raise Problem(409, "The record has no answer yet.", {"Retry-After": "1"})
    if not (count := len(records.plans_of(earlier))):
        advice = f"Follow up {earlier.follows} instead." if earlier.follows else "Ask again with POST /recourse."
        raise Problem(409, f"The record is '{earlier.status}', and has no plan to follow up. {advice}")
    if earlier.review_state == "withhold" and asked.plan is None:
        raise Problem(
            409, "The answer was withheld, so no plan was sent. Name a `plan`, or ask again with POST /recourse."
        )
    if asked.plan is not None and asked.plan >= count:
        raise InputError(f"plan: the record's plans are numbered from 0 to {count - 1}.")
    if earlier.reference and asked.reference not in (None, earlier.reference):
        raise InputError("reference: a follow-up has the reference of the record that it follows. Leave this out.")
