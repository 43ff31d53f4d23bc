"""Answers a follow-up, under the model that gave the plan and under the one that decides now."""

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Store, Task
from app.jobs.tasks.recourse import ANSWER
from app.storage import models, records
from app.storage.jobs import Job
from models.answer import Plan
from models.errors import InputError
from models.messages import Message
from models.outcomes.versions import months_between
from models.query import Query
from models.wording.renderer import Renderer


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
        months_ago=months_between(earlier.created_at, record.created_at),
        earlier=earlier.request.get("earlier", []),
    )
    query = Query.model_validate({name: value for name, value in record.request.items() if name in Query.model_fields})
    plan = (earlier.reviewed or {}).get("plan") if record.request["plan"] is None else record.request["plan"]
    result, observation = follow_up(issued, newest, query, plan, context.settings.search_seconds)
    if job.arguments:
        result.warnings.append(Message("follow_up.options_dropped", names=job.arguments))
        Renderer.of(newest.blueprint, query.language).word(result)

    def store(connection: Connection) -> str:
        records.complete(connection, job.subject, result.status, result.model_dump(mode="json", by_alias=True))
        if observation:
            records.store_outcome(connection, job.subject, observation.model_dump(mode="json"))
        return result.status

    return store


FOLLOW_UP = Task(_run, ANSWER.fail, ANSWER.seconds)
