"""Records: each request with its answer."""

from collections import namedtuple
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, cast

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
_Added = namedtuple("_Added", records.c.keys(), defaults=[None] * len(records.c))  # type: ignore[misc]


def add(connection: Connection, kind: str, model: Row, request: dict[str, Any], **columns: Any) -> Row:
    """Stores a queued request on `model`, as `models.resolve` gives it."""
    row = {"id": new_id(), "kind": kind, "status": "queued", "request": request, "created_at": utc_now()}
    version = {"model_id": model.id, "model_name": model.name, "model_version": model.version}
    _ADD.run(connection, values := {**row, **version, **columns})
    return cast(Row, _Added(**values))


def get(connection: Connection, record_id: str) -> Row | None:
    return _GET.first(connection, {"record": record_id})


def complete(connection: Connection, record_id: str, status: str, answer: dict[str, Any]) -> None:
    result = {"status": status, "answer": answer, "review_state": review_state(answer)}
    _FINISH.run(connection, {"record": record_id, **result, "finished_at": utc_now()})


def review_state(answer: dict[str, Any] | None) -> str | None:
    """Of a new answer."""
    return "open" if answer and answer.get("review") else None


def decide(connection: Connection, record: Row, decision: dict[str, Any]) -> None:
    """Stores a review, and keeps those that it replaces. A repeat changes nothing. `record` was read under `hold`."""
    last = dict(record.reviewed or {})
    if last.items() >= decision.items():
        return
    replaced = [*last.pop("replaced"), last] if last else []
    reviewed = {**decision, "decided_at": utc_now(), "replaced": replaced}
    _FINISH.run(connection, {"record": record.id, "reviewed": reviewed, "review_state": decision["decision"]})


def fail(connection: Connection, record_id: str, error: str, cause: str) -> None:
    failure = {"status": "failed", "error": error, "error_cause": cause}
    _FINISH.run(connection, {"record": record_id, **failure, "finished_at": utc_now()})


def get_many(connection: Connection, record_ids: Sequence[str]) -> Sequence[Row]:
    return connection.execute(select(records).where(records.c.id.in_(record_ids))).all()


def plans_of(record: Row) -> list[dict[str, Any]]:
    """An evaluation's answer is its one plan."""
    if record.answer is None:
        return []
    return [record.answer] if record.kind == "evaluation" else record.answer["plans"]


def hold(connection: Connection, record_id: str) -> bool:
    """Whether the record exists. If so, it cannot be erased until the transaction ends."""
    return connection.scalar(select(records.c.id).where(records.c.id == record_id).with_for_update()) is not None


def store_outcome(connection: Connection, record_id: str, outcome: dict[str, Any]) -> None:
    _FINISH.run(connection, {"record": record_id, "outcome": outcome})


def outcomes(connection: Connection, model_id: str, limit: int) -> Sequence[Row]:
    """The `follows` and `outcome` of the follow-ups of a model's plans, newest first."""
    query = select(records.c.follows, records.c.outcome).where(records.c.issuing_model_id == model_id)
    return connection.execute(
        query.where(records.c.outcome.is_not(None)).order_by(records.c.id.desc()).limit(limit)
    ).all()


def page(
    connection: Connection,
    limit: int,
    *,
    after: str | None = None,
    key_id: str | None = None,
    reference: str | None = None,
    model: str | None = None,
    follows: str | None = None,
    kind: str | None = None,
    status: str | None = None,
    review: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Sequence[Row]:
    """Newest first. `model` is an id, or a name for all of its versions."""
    query = select(records).order_by(records.c.id.desc()).limit(limit)
    if after:
        query = query.where(records.c.id < after)
    wanted = {"key_id": key_id, "reference": reference, "follows": follows, "kind": kind, "status": status}
    for column, value in {**wanted, "review_state": review}.items():
        if value:
            query = query.where(records.c[column] == value)
    if model:
        query = query.where(or_(records.c.model_id == model, records.c.model_name == model))
    if since:
        query = query.where(records.c.created_at >= since)
    if until:
        query = query.where(records.c.created_at < until)
    return connection.execute(query).all()


def requests(connection: Connection, after: str, limit: int) -> Sequence[Row]:
    """Oldest first, from the id `after` on, each with the models that it was put to."""
    columns = records.c["id", "request", "model_id", "model_name", "issuing_model_id", "batch_id"]
    return connection.execute(select(*columns).where(records.c.id > after).order_by(records.c.id).limit(limit)).all()


def replace_requests(connection: Connection, by_record: Mapping[str, dict[str, Any]]) -> None:
    """The digest of the request as it was sent goes too, since values could be tried against it."""
    forgotten = {"idempotency_key": None, "fingerprint": None}
    _FINISH.run(connection, *({"record": key, "request": request, **forgotten} for key, request in by_record.items()))


def erase(database: Database, condition: ColumnElement[bool], with_follow_ups: bool = True) -> int:
    """Deletes the matching records, with any work still to be done on them, and gives their number.

    A follow-up quotes the record that it follows, so an erasure takes it too. Retention goes by each one's own age.
    """
    erased = 0
    while True:
        with database.read() as connection:
            ids = connection.scalars(select(records.c.id).where(condition).limit(_ERASED_AT_ONCE)).all()
        if not ids:
            break
        with database.write() as connection:
            while ids:
                jobs.cancel(connection, ids)
                erased += connection.execute(delete(records).where(records.c.id.in_(ids))).rowcount
                following = select(records.c.id).where(records.c.follows.in_(ids))
                ids = connection.scalars(following).all() if with_follow_ups else []
    if erased:
        database.scrub()
    return erased


def erase_follow_ups_of_batch(database: Database, batch_id: str) -> int:
    rows = records.alias("batch_rows")
    return erase(database, records.c.follows.in_(select(rows.c.id).where(rows.c.batch_id == batch_id)))
