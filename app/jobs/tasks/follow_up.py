"""Answers a follow-up, under the model that gave the plan and under the newest."""

from datetime import timedelta

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Store, Task
from app.jobs.tasks.recourse import ANSWER
from app.storage import models, records
from app.storage.jobs import Job
from models.answer import Plan
from models.errors import InputError, listing
from models.query import Query

_MONTH = timedelta(days=365.25 / 12)


def _run(context: Context, job: Job) -> Store:
    from models.outcomes.follow_up import Issued, follow_up

    with context.database.read() as connection:
        record = records.get(connection, job.subject)
        earlier = record and records.get(connection, record.follows)
        if record is None or earlier is None:
            raise InputError("The record that gave the plan was erased before this was answered.")
        # A worker may still hold a deleted model in its cache.
        issuer_exists = models.resolve(connection, earlier.model_id) is not None
    newest = context.models.get(record.model_id)
    issued = Issued(
        model=context.models.get(earlier.model_id) if issuer_exists else None,
        method=earlier.request["method"],
        applicant=earlier.request["applicant"],
        plans=[Plan.model_validate(plan) for plan in records.plans_of(earlier)],
        months_ago=(record.created_at - earlier.created_at) / _MONTH,
    )
    query = Query.model_validate({name: value for name, value in record.request.items() if name in Query.model_fields})
    result, observation = follow_up(issued, newest, query, record.request["plan"], context.settings.search_seconds)
    if job.arguments:
        result.warnings.append(f"Options of the earlier request that no longer apply: {listing(job.arguments)}.")

    def store(connection: Connection) -> str:
        records.complete(connection, job.subject, result.status, result.model_dump(mode="json", by_alias=True))
        if observation:
            records.store_outcome(connection, job.subject, observation.model_dump(mode="json"))
        return result.status

    return store


FOLLOW_UP = Task(_run, ANSWER.fail, ANSWER.seconds)
