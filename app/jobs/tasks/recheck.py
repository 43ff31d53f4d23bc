"""Scores the plans of some records under the model of a recheck."""

import logging
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row

from app.errors import ModelGoneError
from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.batch import run_seconds
from app.logs import log
from app.storage import jobs, rechecks, records
from app.storage.jobs import Job
from app.storage.rechecks import Verdict
from models.answer import Plan

if TYPE_CHECKING:
    from models.model import RecourseModel


def _run(context: Context, job: Job) -> Store:
    with context.database.read() as connection:
        recheck, rows = rechecks.get(connection, job.subject), records.get_many(connection, job.arguments)
    if recheck is None:
        raise ModelGoneError("The recheck was deleted before it was done.")
    model = context.models.get(recheck.model_id)
    checked = {row.id: _check(model, row, recheck.request["min_success_probability"]) for row in rows}

    def store(connection: Connection) -> str:
        rechecks.finish_part(connection, job.subject, checked)
        return "done"

    return store


def _check(model: "RecourseModel", record: Row, least: float | None) -> tuple[Verdict, list[Any]]:
    """Unless a review chose one, the applicant may be following any of the plans, so any of them breaks the record."""
    from models.outcomes.recheck import recheck

    try:
        checks = [recheck(model, record.request, Plan.model_validate(plan), least) for plan in record.answer["plans"]]
    except Exception as error:
        log("row raised", logging.ERROR, error)
        return "unchecked", []
    sent = (record.reviewed or {}).get("plan")
    holds = all(check.valid for check in checks) if sent is None else checks[sent].valid
    verdict: Verdict = "still_valid" if holds else "broken"
    return verdict, [check.model_dump(mode="json") for check in checks]


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    if failure.cause == "service" and len(job.arguments) > 1:
        # One record may be what kills the worker. Given a job each, which the janitor sends, the others go on.
        jobs.add_all(connection, job.kind, job.queue, job.subject, ([record_id] for record_id in job.arguments))
    else:
        rechecks.finish_part(connection, job.subject, {record_id: ("unchecked", []) for record_id in job.arguments})


RECHECK = Task(_run, _fail, run_seconds)
