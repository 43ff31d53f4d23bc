"""Audits a model: the workers share its denied training rows, and a last job compares the groups."""

from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row

from app.errors import ModelGoneError
from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.batch import answer_or_failure, require_model, run_seconds
from app.jobs.tasks.recourse import ANSWER
from app.requests import search_options
from app.storage import audits, jobs
from app.storage.jobs import Job
from models.answer import Answer
from models.errors import RecourseError

if TYPE_CHECKING:
    from models.model import RecourseModel


def _load(context: Context, job: Job) -> tuple[Row, "RecourseModel", list[dict[str, Any]]]:
    """The audit, its model and its applicants, of whom part `k` takes every `parts`-th from the `k`-th on."""
    from models.diagnostics.audit import denied_rows

    with context.database.read() as connection:
        audit = audits.get(connection, job.subject)
    if audit is None:
        raise ModelGoneError("The audit was deleted before it was done.")
    require_model(context, audit.model_id)
    model = context.models.get(audit.model_id)
    return audit, model, denied_rows(model, audit.request["max_rows"], audit.request["seed"])


def _run_part(context: Context, job: Job) -> Store:
    audit, _, applicants = _load(context, job)
    # An audit counts only the cheapest plan, whatever the model's defaults ask for.
    options = {**search_options(audit.request), "alternatives": 1, "curve": False}
    own = applicants[job.arguments :: audit.parts]
    results = [answer_or_failure(context, audit.model_id, {**options, "applicant": person}) for person in own]
    answers = [result.message if isinstance(result, Failure) else result for result in results]

    def store(connection: Connection) -> str:
        _end_part(connection, job, answers)
        return "done"

    return store


def _end_part(connection: Connection, job: Job, answers: list[Any] | None) -> None:
    if audits.finish_part(connection, job.subject, job.arguments, answers):
        # A worker cannot reach the runner, so the janitor sends this one.
        jobs.add(connection, "audit_report", job.queue, job.subject)


def _run_report(context: Context, job: Job) -> Store:
    from models.diagnostics.audit import summarise

    audit, model, applicants = _load(context, job)
    # An answer, the message of a row that failed, or None where the whole part did.
    results: list[Any] = [None] * len(applicants)
    with context.database.read() as connection:
        for part in range(audit.parts):
            if stored := audits.answers_of(connection, audit.id, part):
                results[part :: audit.parts] = stored
    answers = [Answer.model_validate(result) if isinstance(result, dict) else None for result in results]
    if answers and not any(answers):
        cause = next((result for result in results if result), "The workers died or ran out of time.")
        raise RecourseError(f"No row could be answered. {cause}")
    report = summarise(model, applicants, answers).model_dump(mode="json")

    def store(connection: Connection) -> str:
        audits.finish(connection, job.subject, "done", report=report)
        return "done"

    return store


def _fail_report(connection: Connection, job: Job, failure: Failure) -> None:
    audits.finish(connection, job.subject, "failed", error=failure.message)


AUDIT_PART = Task(_run_part, lambda connection, job, _: _end_part(connection, job, None), run_seconds)
AUDIT_REPORT = Task(_run_report, _fail_report, ANSWER.seconds)
