"""Picks training rows that a model denies. The API holds no classifier, so a worker does it, once for each model."""

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Store, Task
from app.jobs.tasks.recourse import ANSWER
from app.storage import models
from app.storage.jobs import Job

MAX_DENIED_ROWS = 100


def _run(context: Context, job: Job) -> Store:
    from models.diagnostics.audit import denied_rows

    rows = denied_rows(context.models.get(job.arguments), MAX_DENIED_ROWS)

    def store(connection: Connection) -> str:
        models.store_denied_rows(connection, job.arguments, rows)
        return "done"

    return store


# A failure stores nothing, so the next request tries again.
DENIED_ROWS = Task(_run, lambda *_: None, ANSWER.seconds)
