"""Records: each request with its answer."""

from collections import namedtuple
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, delete, insert, or_, select, update

from app.storage import jobs
from app.storage.database import Database
from app.storage.prepared import Prepared
from app.storage.tables import new_id, records, utc_now

# Each transaction of an erasure is short, so that answers are not held up behind it.
_ERASED_AT_ONCE = 500

_ADD = Prepared(insert(records))
_GET = Prepared(select(records).where(records.c.id == bindparam("record")))
_FINISH = Prepared(update(records).where(records.c.id == bindparam("record")))
_Added: Any = namedtuple("_Added", records.c.keys(), defaults=[None] * len(records.c))  # type: ignore[misc]


def add(connection: Connection, kind: str, model: Row, request: dict[str, Any], **columns: Any) -> Row:
    """Stores a queued request on `model`, as `models.resolve` gives it."""
    row = {"id": new_id(), "kind": kind, "status": "queued", "request": request, "created_at": utc_now()}
    version = {"model_id": model.id, "model_name": model.name, "model_version": model.version}
    _ADD.run(connection, values := {**row, **version, **columns})
    return _Added(**values)


def get(connection: Connection, record_id: str) -> Row | None:
    return _GET.first(connection, {"record": record_id})


def complete(connection: Connection, record_id: str, status: str, answer: dict[str, Any]) -> None:
    _FINISH.run(connection, {"record": record_id, "status": status, "answer": answer, "finished_at": utc_now()})


def fail(connection: Connection, record_id: str, error: str, cause: str) -> None:
    failure = {"status": "failed", "error": error, "error_cause": cause}
    _FINISH.run(connection, {"record": record_id, **failure, "finished_at": utc_now()})


def page(
    connection: Connection,
    limit: int,
    *,
    after: str | None = None,
    key_id: str | None = None,
    reference: str | None = None,
    model: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Sequence[Row]:
    """Newest first. `model` is an id, or a name for all of its versions."""
    query = select(records).order_by(records.c.id.desc()).limit(limit)
    if after:
        query = query.where(records.c.id < after)
    if key_id:
        query = query.where(records.c.key_id == key_id)
    if reference:
        query = query.where(records.c.reference == reference)
    if model:
        query = query.where(or_(records.c.model_id == model, records.c.model_name == model))
    if since:
        query = query.where(records.c.created_at >= since)
    if until:
        query = query.where(records.c.created_at < until)
    return connection.execute(query).all()


def erase(database: Database, condition: ColumnElement[bool]) -> int:
    """Deletes the matching records, with any work still to be done on them, and gives their number."""
    erased = 0
    while True:
        with database.read() as connection:
            ids = connection.scalars(select(records.c.id).where(condition).limit(_ERASED_AT_ONCE)).all()
        if not ids:
            break
        with database.write() as connection:
            jobs.cancel(connection, ids)
            erased += connection.execute(delete(records).where(records.c.id.in_(ids))).rowcount
    if erased:
        database.scrub()
    return erased
