"""Drafts a spec from a table."""

from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.progress import Progress
from app.storage import blobs, drafts
from app.storage.jobs import Job
from models.errors import InputError, RecourseError
from models.spec import ModelSpec
from models.spec.parsing import validate

if TYPE_CHECKING:
    from models.files.table import Table


def _run(context: Context, job: Job) -> Store:
    progress = Progress(context.database, job.subject, drafts.report_progress)
    progress(0.0, "reading the table")

    from app.uploads.draft import HISTORY, WANTS_SCORES, reopen, reopen_history
    from models.draft import draft_spec

    with context.database.read() as connection:
        names = (drafts.FILE, drafts.ROWS, drafts.CLASSIFIER, drafts.SPEC, HISTORY, WANTS_SCORES)
        files = {name: content for name in names if (content := blobs.get(connection, job.subject, name)) is not None}
    if drafts.SPEC not in files:
        raise InputError("The draft was deleted before it began.")
    table, spec, notes = reopen(files)
    result = draft_spec(table, spec, files.get(drafts.CLASSIFIER), history=reopen_history(files), progress=progress)
    result["notes"] += notes
    if WANTS_SCORES in files:
        progress(0.95, "scoring the rows")
        result["scores"] = _scores(result["spec"], table, files.get(drafts.CLASSIFIER))

    def store(connection: Connection) -> str:
        drafts.finish(connection, job.subject, "done", progress=1.0, result=result)
        return "done"

    return store


def _scores(spec: dict[str, Any], table: "Table", classifier: bytes | None) -> dict[str, Any] | None:
    """None where the classifier cannot be built yet, as for want of a cut-off. The fit will say why."""
    from models.dataset import prepare
    from models.diagnostics.pass_rate import scores_before_fit

    try:
        return scores_before_fit(prepare(validate(ModelSpec, {**spec, "history": None}), table), classifier)
    except RecourseError:
        return None


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    drafts.finish(connection, job.subject, "failed", error=failure.message)


DRAFT = Task(_run, _fail, lambda settings: settings.fit_seconds)
