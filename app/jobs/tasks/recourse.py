"""Answers a recorded request: a search for plans, or the evaluation of given actions."""

from typing import Any

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Failure, Store, Task
from app.storage import records
from app.storage.jobs import Job
from models.errors import InputError
from models.query import Evaluation, Query

# A search stops itself at its deadline. The limit is for one that cannot, and leaves time to load the model.
_GRACE_SECONDS = 60


def answer(context: Context, kind: str, model_id: str, request: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The status and the answer to store for a record's `request`."""
    from models.recourse import evaluate, find_recourse

    model = context.models.get(model_id)
    fields = {name: value for name, value in request.items() if name not in ("model", "reference")}
    if kind == "evaluation":
        return "evaluated", evaluate(model, Evaluation.model_validate(fields)).model_dump(mode="json", by_alias=True)
    found = find_recourse(model, Query.model_validate(fields), deadline_seconds=context.settings.search_seconds)
    return found.status, found.model_dump(mode="json", by_alias=True)


def _run(context: Context, job: Job) -> Store:
    with context.database.read() as connection:
        record = records.get(connection, job.subject)
    if record is None:
        raise InputError("The record was erased before it was answered.")
    status, result = answer(context, record.kind, record.model_id, record.request)

    def store(connection: Connection) -> str:
        records.complete(connection, job.subject, status, result)
        return status

    return store


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    records.fail(connection, job.subject, failure.message, failure.cause)


ANSWER = Task(_run, _fail, lambda settings: settings.search_seconds + _GRACE_SECONDS)
