"""The route that gives real applicants to try a model with."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api.access import Caller, Manager
from app.api.bodies import json_response
from app.api.lookup import ready_model
from app.api.problems import Problem
from app.api.routes.models import ModelIdOrName
from app.api.schemas.core import View
from app.api.state import Shared, State
from app.api.waiting import Prefer
from app.jobs.queues import Queue
from app.jobs.tasks.denied import MAX_DENIED_ROWS
from app.storage import jobs, models
from app.storage.tables import new_id
from models.spec.document import Document, Value

router = APIRouter(tags=["models"])

_WAIT_SECONDS = 60


class Window(Document):
    limit: int = Field(default=10, ge=1, le=MAX_DENIED_ROWS)
    offset: int = Field(default=0, ge=0, lt=2**31)


class DeniedRows(View):
    items: list[dict[str, Value | None]]
    """Each can be sent as an `applicant`."""
    total: int
    """How many there are to page through: at most 100."""


@router.get("/models/{id}/denied", summary="Get denied training rows", response_model=DeniedRows)
async def get_denied_rows(
    model: ModelIdOrName, state: Shared, caller: Manager, prefer: Prefer, window: Annotated[Window, Query()]
) -> Response:
    """A fixed random sample of the training rows that the model denies. They are real people's features."""
    model_id, rows = await run_in_threadpool(_stored, state, caller, model)
    if rows is None:
        subject = await run_in_threadpool(_queue, state, model_id)

        def is_pending() -> bool:
            with state.database.read() as connection:
                return jobs.exist(connection, subject)

        await state.waiters.until(subject, True, is_pending, lambda pending: not pending, prefer.seconds(_WAIT_SECONDS))
        _, rows = await run_in_threadpool(_stored, state, caller, model_id)
    if rows is None:
        raise Problem(503, "No worker has picked the denied rows yet. Try again shortly.", {"Retry-After": "2"})
    return json_response({"items": rows[window.offset :][: window.limit], "total": len(rows)})


def _stored(state: State, caller: Caller, model: str) -> tuple[str, list[dict[str, Any]] | None]:
    with state.database.read() as connection:
        model_id = ready_model(connection, caller, model).id
        return model_id, models.denied_rows(connection, model_id)


def _queue(state: State, model_id: str) -> str:
    """Gives the job's subject. That is not the model, whose own job is its fit."""
    with state.database.write() as connection:
        jobs.check_room(connection, Queue.RECOURSE, state.settings.max_queued_requests)
        job = jobs.add(connection, "denied_rows", Queue.RECOURSE, new_id(), model_id)
    state.service.send(job)
    return job.subject
