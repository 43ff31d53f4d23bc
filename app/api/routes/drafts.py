"""The routes that draft a spec. A draft is polled under /drafts, since any word under /models may be a name."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller, Manager
from app.api.bodies import Upload, json_response, receive_upload
from app.api.idempotency import IdempotencyKey, once
from app.api.lookup import is_id
from app.api.openapi import request_body
from app.api.problems import Problem
from app.api.routes.models import FORM
from app.api.schemas.drafts import DraftRequest, DraftView, draft_view
from app.api.state import Shared, State
from app.api.waiting import Prefer, is_finished
from app.jobs.queues import Queue
from app.storage import drafts, jobs, tables
from app.uploads import draft as intake

router = APIRouter(tags=["drafts"])

DraftId = Annotated[str, Path(alias="id", description="The draft's id.")]
WithScores = Annotated[bool, Query(description="Also build the classifier, and give the quantiles of its `scores`.")]


@router.post(
    "/models/draft",
    summary="Draft a spec",
    status_code=202,
    response_model=DraftView,
    response_description="The draft is queued or running. Poll the `Location`.",
    responses={201: {"model": DraftView, "description": "The draft ended in time: `status` is `done` or `failed`."}},
    openapi_extra=request_body(DraftRequest, {**FORM, "required": ["data"]}),
)
async def create_draft(
    request: Request,
    state: Shared,
    caller: Manager,
    prefer: Prefer,
    idempotency_key: IdempotencyKey = None,
    scores: WithScores = False,
) -> Response:
    """Proposes a spec from the table, the classifier and a partial spec. The files are deleted when the draft ends."""
    draft = await _wait(state, await _accept(request, state, caller, idempotency_key, scores), prefer.seconds())
    finished = is_finished(draft)
    headers = {"Location": f"/drafts/{draft.id}", **prefer.applied(finished)}
    return json_response(draft_view(draft), 201 if finished else 202, headers)


@router.get("/drafts/{id}", summary="Get a draft", response_model=DraftView)
async def get_draft(draft_id: DraftId, state: Shared, _: Manager, prefer: Prefer) -> Response:
    """With `Prefer: wait=N`, waits for it to end. It is kept for a day after that."""
    draft = await _wait(state, await run_in_threadpool(_load, state, draft_id), prefer.seconds())
    return json_response(draft_view(draft), headers=prefer.applied(is_finished(draft)))


@router.delete("/drafts/{id}", summary="Delete a draft", status_code=204)
def delete_draft(draft_id: DraftId, state: Shared, _: Manager) -> None:
    """Stops the work, and removes the draft with its files."""
    _load(state, draft_id)
    with state.database.write() as connection:
        drafts.remove(connection, draft_id)
    state.service.runner.announce(draft_id)
    state.database.scrub()


async def _accept(request: Request, state: State, caller: Caller, key: str | None, scores: bool) -> Row:
    async with receive_upload(request, state, ("data",), ("spec", "graph", "classifier", "history")) as upload:
        create = partial(_queue, state, upload, scores)
        return await run_in_threadpool(once, state.database, tables.drafts, caller, key, upload.fingerprint, create)


def _queue(state: State, upload: Upload, scores: bool, **columns: Any) -> Row:
    with state.database.read() as connection:
        jobs.check_room(connection, Queue.FIT, state.settings.max_queued_fits)
    files = upload.read(state, intake.from_json, intake.from_form) | ({intake.WANTS_SCORES: b"1"} if scores else {})
    with state.database.write() as connection:
        draft = drafts.add(connection, files, **columns)
        job = jobs.add(connection, "draft", Queue.FIT, draft.id)
    state.service.send(job)
    return draft


def _load(state: State, draft_id: str) -> Row:
    with state.database.read() as connection:
        draft = drafts.get(connection, draft_id) if is_id(draft_id) else None
    if draft is None:
        raise Problem(404, "There is no draft with this id. One is kept for a day after it ends.")
    return draft


async def _wait(state: State, draft: Row, seconds: float) -> Row:
    return await state.waiters.until(draft.id, draft, partial(_load, state, draft.id), is_finished, seconds)
