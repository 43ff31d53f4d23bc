"""Models: their rows, versions and stored bytes.

Each upload that is to go live, and each promotion, takes the next `precedence` of its name, and the ready version
with the highest is live. So the latest instruction wins in whatever order fits end, and deleting the live version
brings back the one that was live before.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, delete, exists, func, insert, or_, select, update

from app.storage import audits, blobs, jobs, rechecks
from app.storage.database import upsert
from app.storage.prepared import Prepared
from app.storage.tables import model_names, models, new_id, utc_now

UNFINISHED = ("queued", "training")

# The names of a model's blobs. The first two are kept only until its fit ends.
DATASET, CLASSIFIER, ARTEFACT = "dataset", "classifier", "artefact"

_others = models.alias("others").c
_MAY_BE_LIVE = (models.c.status == "ready") & models.c.precedence.is_not(None)
_IS_LIVE = _MAY_BE_LIVE & ~exists().where(
    _others.name == models.c.name, _others.status == "ready", _others.precedence > models.c.precedence
)
_DESCRIBED = [
    *(column for column in models.c if column.name not in ("blueprint", "diagnostics", "denied_rows")),
    _IS_LIVE.label("live"),
]
# The rows as `get` gives them.
DESCRIBED = select(*_DESCRIBED).subquery()
_RESOLVE = Prepared(
    select(models.c.id, models.c.name, models.c.version, models.c.status, models.c.error, models.c.precedence)
    .where(or_(models.c.id == bindparam("model"), models.c.name == bindparam("model")))
    .order_by((models.c.id == bindparam("model")).desc())
    .order_by(case((_MAY_BE_LIVE, models.c.precedence), else_=0).desc(), models.c.version.desc())
    .limit(1)
)


def other_classifier(name: str) -> str:
    """The name of the blob, and of the upload's part, with the file of one of the spec's `other_classifiers`."""
    return f"{CLASSIFIER}.{name}"


def add(connection: Connection, name: str, files: dict[str, bytes], live: bool = True, **columns: Any) -> Row:
    """Stores the next version of `name`, queued. Unless it is to be `live` once ready, it is a candidate."""
    counter = upsert(connection, model_names).values(name=name, last_version=1)
    counter = counter.on_conflict_do_update(
        index_elements=["name"], set_={"last_version": model_names.c.last_version + 1}
    )
    version = connection.scalar(counter.returning(model_names.c.last_version))
    model_id = new_id()
    row = {"id": model_id, "name": name, "version": version, "status": "queued", "progress": 0.0}
    row |= {"created_at": utc_now(), "precedence": _next_precedence(connection, name) if live else None}
    connection.execute(insert(models), {**row, **columns})
    for file_name, content in files.items():
        blobs.put(connection, model_id, file_name, content)
    return connection.execute(select(*_DESCRIBED).where(models.c.id == model_id)).one()


def promote(connection: Connection, model: Row) -> None:
    """Makes a ready version the live one of its name."""
    connection.execute(select(model_names).where(model_names.c.name == model.name).with_for_update())
    precedence = _next_precedence(connection, model.name)
    connection.execute(update(models).where(models.c.id == model.id).values(precedence=precedence))


def _next_precedence(connection: Connection, name: str) -> int:
    """The transaction must hold the name's row in `model_names`."""
    return (connection.scalar(select(func.max(models.c.precedence)).where(models.c.name == name)) or 0) + 1


def get(connection: Connection, model_id: str) -> Row | None:
    """Every column but the blueprint, the diagnostics and the denied rows; and whether it is `live`."""
    return connection.execute(select(*_DESCRIBED).where(models.c.id == model_id)).first()


def resolve(connection: Connection, model: str) -> Row | None:
    """A few columns of the model with this id, or of a name's live version, or else of its newest."""
    return _RESOLVE.first(connection, {"model": model})


def blueprint(connection: Connection, model_id: str) -> dict[str, Any] | None:
    return connection.scalar(select(models.c.blueprint).where(models.c.id == model_id))


def diagnostics(connection: Connection, model_id: str) -> dict[str, Any] | None:
    return connection.scalar(select(models.c.diagnostics).where(models.c.id == model_id))


def denied_rows(connection: Connection, model_id: str) -> list[dict[str, Any]] | None:
    """None until they have been stored."""
    return connection.scalar(select(models.c.denied_rows).where(models.c.id == model_id))


def store_denied_rows(connection: Connection, model_id: str, rows: list[dict[str, Any]]) -> None:
    connection.execute(update(models).where(models.c.id == model_id).values(denied_rows=rows))


def page(
    connection: Connection,
    limit: int,
    after: str | None = None,
    name: str | None = None,
    status: str | None = None,
    live: bool | None = None,
) -> Sequence[Row]:
    """Newest first."""
    query = select(*_DESCRIBED).order_by(models.c.id.desc()).limit(limit)
    if after:
        query = query.where(models.c.id < after)
    if name:
        query = query.where(models.c.name == name)
    if status:
        query = query.where(models.c.status == status)
    if live is not None:
        query = query.where(_IS_LIVE if live else ~_IS_LIVE)
    return connection.execute(query).all()


def report_progress(connection: Connection, model_id: str, share: float, stage: str) -> None:
    unfinished = update(models).where(models.c.id == model_id, models.c.status.in_(UNFINISHED))
    connection.execute(unfinished.values(status="training", progress=share, stage=stage))


def complete(connection: Connection, model_id: str, artefact: bytes, **columns: Any) -> None:
    _finish(connection, model_id, status="ready", progress=1.0, **columns)
    blobs.put(connection, model_id, ARTEFACT, artefact)


def fail(connection: Connection, model_id: str, error: str) -> None:
    _finish(connection, model_id, status="failed", error=error)


def cancel(connection: Connection, model_id: str) -> bool:
    """False if the fit had already ended."""
    if not jobs.cancel(connection, [model_id]):
        return False
    fail(connection, model_id, "The fit was cancelled.")
    return True


def remove(connection: Connection, model_id: str) -> bool:
    audits.remove_of_model(connection, model_id)
    rechecks.remove_of_model(connection, model_id)
    jobs.cancel(connection, [model_id])
    blobs.remove(connection, model_id)
    return connection.execute(delete(models).where(models.c.id == model_id)).rowcount > 0


def _finish(connection: Connection, model_id: str, **columns: Any) -> None:
    blobs.remove(connection, model_id)
    statement = update(models).where(models.c.id == model_id)
    connection.execute(statement.values(stage=None, finished_at=utc_now(), **columns))
