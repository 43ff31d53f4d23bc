"""Answers a run of a batch's rows, each exactly as a single request would be."""

import logging
import time
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row

from app.errors import ModelGoneError
from app.jobs.queues import ROWS_PER_JOB
from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.recourse import ANSWER, answer
from app.logs import log
from app.settings import Settings
from app.storage import batches, jobs, models
from app.storage.batches import RowResult
from app.storage.database import UNAVAILABLE
from app.storage.jobs import Job
from models.errors import RecourseError

# Answers are stored this often, so that progress shows and a new attempt need not repeat them.
_STORE_SECONDS = 1.0


def run_seconds(settings: Settings) -> float:
    """The time limit of a job in which every row's search takes as long as it may."""
    return ANSWER.seconds(settings) + (ROWS_PER_JOB - 1) * settings.search_seconds


def answer_or_failure(context: Context, model_id: str, request: dict[str, Any]) -> dict[str, Any] | Failure:
    """What goes wrong with one row does not stop the others."""
    try:
        return answer(context, "recourse", model_id, request)[1]
    except (*UNAVAILABLE, ModelGoneError):
        raise
    except Exception as error:
        if not isinstance(error, RecourseError):
            log("row raised", logging.ERROR, error)
        return Failure.of(error)


def require_model(context: Context, model_id: str) -> None:
    """A worker may still hold a deleted model in its cache."""
    with context.database.read() as connection:
        if models.resolve(connection, model_id) is None:
            raise ModelGoneError("model: it was deleted before this was answered. Ask again with another model.")


def _run(context: Context, job: Job) -> Store:
    with context.database.read() as connection:
        rows = batches.unanswered(connection, job.subject, *job.arguments)
    if rows:
        require_model(context, rows[0].model_id)
    results: list[RowResult] = []
    stored_at = time.monotonic()
    for row in rows:
        if results and time.monotonic() > stored_at + _STORE_SECONDS:
            if not _store_early(context, job, results):
                break
            results, stored_at = [], time.monotonic()
        result = answer_or_failure(context, row.model_id, row.request)
        results.append(
            _failed(row, result) if isinstance(result, Failure) else RowResult(row.id, result["status"], result)
        )

    def store(connection: Connection) -> str:
        batches.finish_rows(connection, job.subject, results)
        batches.settle(connection, job.subject)
        return "done"

    return store


def _store_early(context: Context, job: Job, results: Sequence[RowResult]) -> bool:
    """False if the job is no longer this worker's. Renewing locks its row, so only the owner ever writes."""
    with context.database.write() as connection:
        if owned := jobs.renew(connection, job.id, job.worker or "", context.settings.lease_seconds):
            batches.finish_rows(connection, job.subject, results)
    return owned


def _failed(row: Row, failure: Failure) -> RowResult:
    return RowResult(row.id, "failed", None, failure.message, failure.cause)


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    rows = batches.unanswered(connection, job.subject, *job.arguments)
    if failure.cause == "service" and len(rows) > 1:
        # One row may be what kills the worker. Given a job each, which the janitor sends, the others go on.
        for row in rows:
            jobs.add(connection, job.kind, job.queue, job.subject, [row.batch_row, row.batch_row])
    else:
        batches.finish_rows(connection, job.subject, [_failed(row, failure) for row in rows])
        batches.settle(connection, job.subject)


BATCH = Task(_run, _fail, run_seconds)
