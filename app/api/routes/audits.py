"""The routes under /models/{id}/audit."""

import math
from datetime import datetime
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Manager
from app.api.bodies import json_response, read_optional_document
from app.api.idempotency import IdempotencyKey, fingerprint_of, once
from app.api.lookup import find_model, is_id, ready_model
from app.api.openapi import optional_body
from app.api.problems import Problem
from app.api.questions import sent_fields
from app.api.routes.models import ModelIdOrName
from app.api.schemas.core import View
from app.api.state import Shared, State
from app.api.waiting import Prefer, Preference, is_finished
from app.jobs.queues import ROWS_PER_JOB, Queue
from app.requests import AuditRequest, check_options, search_options
from app.storage import audits, jobs, tables
from models.query import with_defaults

router = APIRouter(prefix="/models/{id}/audit", tags=["audits"])

AuditId = Annotated[str, Path(description="The audit's id.")]


class AuditView(View):
    id: str
    model_id: str
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float
    """From 0 to 1."""
    error: str | None
    created_at: datetime
    finished_at: datetime | None
    request: dict[str, Any]
    """The request, with its defaults filled in."""
    denied: int | None = None
    """Once done: the denied rows that were answered."""
    unanswered: int | None = None
    """Once done: the rows whose search failed or timed out. They are in no other count."""
    overall: dict[str, Any] | None = None
    """Once done: the denial rate, the share with a plan and its cost, with 95% intervals, and what the plans ask."""
    by_feature: list[dict[str, Any]] | None = None
    """Once done: the same for each protected feature's groups, with tests of their differences."""
    no_plan: list[dict[str, Any]] | None = None
    """Once done: the people for whom nothing is feasible, and the limits that stop them."""
    findings: list[str] | None = None
    proved: dict[str, int] | None = None
    """Once done: how many plans were proved `cheapest`, and for how many people `none_exists`."""
    sample: dict[str, Any] | None = None
    """Once done: how many of the training rows the figures are about, and whether that `is_whole`."""
    repayment: dict[str, Any] | None = None
    """Once done, with a label: whether people who follow the plans are better borrowers, and by which features."""


def audit_view(row: Row) -> dict[str, Any]:
    # The report counts as one more part.
    progress = 1.0 if row.status == "done" else row.parts_done / (row.parts + 1)
    stored = ("id", "model_id", "status", "error", "created_at", "finished_at")
    view = {**{name: getattr(row, name) for name in stored}, "progress": progress}
    return {**view, **(row.report or {}), "request": row.request}


@router.post(
    "",
    summary="Audit access to recourse",
    status_code=202,
    response_model=AuditView,
    response_description="The audit is queued or running. Poll the `Location`.",
    responses={201: {"model": AuditView, "description": "The audit ended in time."}},
    openapi_extra=optional_body(AuditRequest),
)
async def create_audit(
    request: Request,
    model: ModelIdOrName,
    state: Shared,
    caller: Manager,
    prefer: Prefer,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Over denied training rows: the share with a plan and its cost, by each protected feature's groups."""
    asked = await read_optional_document(request, state, AuditRequest)

    def create(**columns: Any) -> Row:
        with state.database.read() as connection:
            model_id = ready_model(connection, caller, model).id
            jobs.check_room(connection, Queue.BATCH, state.settings.max_queued_batch_jobs)
        blueprint = state.blueprint(model_id)
        document = with_defaults(blueprint, asked).model_dump(mode="json")
        check_options(blueprint, search_options(document))
        state.check_withstand(model_id, document)
        with state.database.write() as connection:
            audit = audits.add(connection, model_id, document, math.ceil(asked.max_rows / ROWS_PER_JOB), **columns)
            added = jobs.add_all(connection, "audit_part", Queue.BATCH, audit.id, range(audit.parts))
        state.service.send(*added)
        return audit

    fingerprint = partial(fingerprint_of, [model, sent_fields(asked)])
    audit = await run_in_threadpool(once, state.database, tables.audits, caller, idempotency_key, fingerprint, create)
    audit = await _wait(state, audit, prefer)
    finished = is_finished(audit)
    headers = {"Location": f"/models/{audit.model_id}/audit/{audit.id}", **prefer.applied(finished)}
    return json_response(audit_view(audit), 201 if finished else 202, headers)


@router.get("", summary="Get a model's newest audit", response_model=AuditView)
async def get_newest_audit(model: ModelIdOrName, state: Shared, _: Manager, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for it to end."""
    audit = await _wait(state, await run_in_threadpool(_newest, state, model), prefer)
    return json_response(audit_view(audit), headers=prefer.applied(is_finished(audit)))


@router.get("/{audit_id}", summary="Get an audit", response_model=AuditView)
async def get_audit(model: ModelIdOrName, audit_id: AuditId, state: Shared, _: Manager, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for it to end."""
    audit = await _wait(state, await run_in_threadpool(_load, state, model, audit_id), prefer)
    return json_response(audit_view(audit), headers=prefer.applied(is_finished(audit)))


@router.post("/{audit_id}/cancel", summary="Cancel an audit", response_model=AuditView)
def cancel_audit(model: ModelIdOrName, audit_id: AuditId, state: Shared, _: Manager) -> Response:
    _load(state, model, audit_id)
    with state.database.write() as connection:
        cancelled = audits.cancel(connection, audit_id)
    audit = _load(state, model, audit_id)
    if not cancelled:
        raise Problem(409, f"The audit has already ended as '{audit.status}'.")
    state.service.runner.announce(audit_id)
    return json_response(audit_view(audit))


@router.delete("/{audit_id}", summary="Delete an audit", status_code=204)
def delete_audit(model: ModelIdOrName, audit_id: AuditId, state: Shared, _: Manager) -> None:
    """Deleting a model deletes its audits too."""
    _load(state, model, audit_id)
    with state.database.write() as connection:
        audits.remove(connection, audit_id)
    state.service.runner.announce(audit_id)
    state.database.scrub()


def _newest(state: State, model: str) -> Row:
    with state.database.read() as connection:
        model_id = find_model(connection, model).id
        if audit := audits.newest(connection, model_id):
            return audit
    raise Problem(404, f"The model has not been audited. POST /models/{model_id}/audit starts an audit.")


def _load(state: State, model: str, audit_id: str) -> Row:
    with state.database.read() as connection:
        audit = audits.get(connection, audit_id) if is_id(audit_id) else None
        if audit and audit.model_id == find_model(connection, model).id:
            return audit
    raise Problem(404, "The model has no audit with this id. It may have been deleted.")


async def _wait(state: State, audit: Row, prefer: Preference) -> Row:
    load = partial(_load, state, audit.model_id, audit.id)
    return await state.waiters.until(audit.id, audit, load, is_finished, prefer.seconds())
