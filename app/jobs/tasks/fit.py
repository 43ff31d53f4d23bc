"""Fits a model."""

from typing import TYPE_CHECKING

from sqlalchemy import Connection

from app.errors import ModelGoneError
from app.jobs.tasks.base import Context, Failure, Store, Task
from app.jobs.tasks.progress import Progress
from app.storage import blobs, models
from app.storage.jobs import Job

if TYPE_CHECKING:
    from models.dataset import Dataset

# Starting helper processes costs seconds, which fewer mechanisms on fewer rows than these do not win back.
_MANY_MECHANISMS, _MANY_ROWS = 8, 20_000


def _worth_sharing(dataset: "Dataset") -> bool:
    from models.fit import modelled

    blueprint = dataset.blueprint
    networks = "cvae" in (*blueprint.methods, *(feature.spec.mechanism for feature in blueprint.schema))
    return networks or len(modelled(blueprint)) >= _MANY_MECHANISMS or len(dataset.rows) >= _MANY_ROWS


def _run(context: Context, job: Job) -> Store:
    progress = Progress(context.database, job.subject, models.report_progress)
    progress(0.0, "starting")

    from models.dataset import Dataset
    from models.fit import fit_model

    with context.database.read() as connection:
        stored = blobs.get(connection, job.subject, models.DATASET)
        classifier_file = blobs.get(connection, job.subject, models.CLASSIFIER)
    if stored is None:
        raise ModelGoneError("The model was deleted before its fit began.")
    dataset = Dataset.from_bytes(stored)
    del stored
    with context.database.read() as connection:
        names = [other.name for other in dataset.blueprint.spec.other_classifiers]
        others = {name: blobs.get(connection, job.subject, models.other_classifier(name)) for name in names}
    other_files = {name: file for name, file in others.items() if file is not None}
    n_jobs = context.settings.fit_cores if _worth_sharing(dataset) else 1
    model = fit_model(dataset, classifier_file, other_files=other_files, progress=progress, n_jobs=n_jobs)
    artefact = model.to_bytes()

    def store(connection: Connection) -> str:
        described = {"warnings": model.warnings, "summary": model.summary, "diagnostics": model.diagnostics}
        models.complete(connection, job.subject, artefact, blueprint=model.blueprint.to_json(), **described)
        return "ready"

    return store


def _fail(connection: Connection, job: Job, failure: Failure) -> None:
    models.fail(connection, job.subject, failure.message)


FIT = Task(_run, _fail, lambda settings: settings.fit_seconds)
