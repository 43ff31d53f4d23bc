"""Drafts a spec from a table."""

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.progress import Progress
from app.storage import blobs, drafts
from app.storage.jobs import Job
from models.errors import InputError


def _run(context: Context, job: Job) -> Store:
    progress = Progress(context.database, job.subject, drafts.report_progress)
    progress(0.0, "reading the table")

    from app.uploads.draft import reopen
    from models.draft import draft_spec

    with context.database.read() as connection:
        names = (drafts.FILE, drafts.ROWS, drafts.CLASSIFIER, drafts.SPEC)
        files = {name: content for name in names if (content := blobs.get(connection, job.subject, name)) is not None}
    if drafts.SPEC not in files:
        raise InputError("The draft was deleted before it began.")
    table, spec, notes = reopen(files)
    result = draft_spec(table, spec, files.get(drafts.CLASSIFIER), progress=progress)
    result["notes"] += notes

    def store(connection: Connection) -> str:
        drafts.finish(connection, job.subject, "done", progress=1.0, result=result)
        return "done"

    return store


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    drafts.finish(connection, job.subject, "failed", error=failure.message)


DRAFT = Task(_run, _fail, lambda settings: settings.fit_seconds)
