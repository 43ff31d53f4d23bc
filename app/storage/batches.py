"""Batches. Each row of one is a record, so it is read, listed, erased and expired like any other answer."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Delete, Row, Text, Update, bindparam, delete, insert, select, update

from app.storage import jobs, records, tables
from app.storage.database import Database
from app.storage.prepared import Prepared
from app.storage.tables import batches, new_id, utc_now

UNFINISHED = ("queued", "running")
# Not yet accepted, or being erased. Nobody sees such a batch, and `tidy` erases one that a crash left behind.
_HIDDEN = "hidden"
_ABANDONED = timedelta(hours=1)
# Each transaction is short, so that single applicants are not held up behind it.
_ROWS_AT_ONCE = 250

_rows = tables.records.c
_ADD_ROWS = Prepared(insert(tables.records).values(request=bindparam("request_json", type_=Text)))
_FINISH_ROW = Prepared(update(tables.records).where(_rows.id == bindparam("record"), _rows.finished_at.is_(None)))
_UNANSWERED = Prepared(
    select(_rows.id, _rows.batch_row, _rows.model_id, _rows.request)
    .where(_rows.batch_id == bindparam("batch"), _rows.batch_row.between(bindparam("first"), bindparam("last")))
    .where(_rows.finished_at.is_(None))
    .order_by(_rows.batch_row)
)
_LOCK = Prepared(select(batches.c.status, batches.c.counts).where(batches.c.id == bindparam("batch")).with_for_update())
_UPDATE = Prepared(update(batches).where(batches.c.id == bindparam("batch")))


class NewRow(NamedTuple):
    number: int  # as the user counts it
    reference: str | None
    seed: int
    request_json: str
    error: str | None  # why it cannot be asked


class RowResult(NamedTuple):
    record: str
    status: str
    answer: dict[str, Any] | None = None
    error: str | None = None
    error_cause: str | None = None


def stage(database: Database, model: Row, key_id: str | None, rows: Sequence[NewRow], **columns: Any) -> str:
    """Stores a batch that stays hidden until `accept`, and gives its id."""
    batch_id, now = new_id(), utc_now()
    shared = {"model_id": model.id, "model_name": model.name, "model_version": model.version, "key_id": key_id}
    shared |= {"created_at": now}
    counts = Counter("failed" for row in rows if row.error)
    with database.write() as connection:
        head = {"id": batch_id, "status": _HIDDEN, "total": len(rows), "counts": counts}
        connection.execute(insert(batches), {**head, **shared, **columns})
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        values = [_record(batch_id, row, now) | shared for row in rows[start : start + _ROWS_AT_ONCE]]
        with _step(database) as connection:
            _ADD_ROWS.run(connection, *values)
    return batch_id


def _record(batch_id: str, row: NewRow, now: datetime) -> dict[str, Any]:
    place = {"id": new_id(), "kind": "recourse", "batch_id": batch_id, "batch_row": row.number}
    asked = {"reference": row.reference, "seed": row.seed, "request_json": row.request_json, "error": row.error}
    if row.error:
        return {**place, **asked, "status": "failed", "error_cause": "input", "finished_at": now}
    return {**place, **asked, "status": "queued", "error_cause": None, "finished_at": None}


@contextmanager
def _step(database: Database) -> Iterator[Connection]:
    """One of a run of transactions, the last of which is durable.

    That one covers the others on SQLite. PostgreSQL may restart or fail over between them, and lose the earlier ones.
    """
    began = time.monotonic()
    with database.write(durable=not database.is_sqlite) as connection:
        yield connection
    # SQLite has one lock and no queue for it, so transactions back to back would starve every other writer.
    if database.is_sqlite:
        time.sleep(min(time.monotonic() - began, 0.1))


def accept(connection: Connection, batch_id: str, **columns: Any) -> Row:
    """Call it in the transaction that adds the batch's jobs, after them."""
    connection.execute(update(batches).where(batches.c.id == batch_id).values(status="queued", **columns))
    settle(connection, batch_id)
    return connection.execute(select(batches).where(batches.c.id == batch_id)).one()


def get(connection: Connection, batch_id: str) -> Row | None:
    return connection.execute(select(batches).where(batches.c.id == batch_id, batches.c.status != _HIDDEN)).first()


def page(connection: Connection, limit: int, after: str | None, key_id: str | None) -> Sequence[Row]:
    """Newest first."""
    query = select(batches).where(batches.c.status != _HIDDEN).order_by(batches.c.id.desc()).limit(limit)
    if after:
        query = query.where(batches.c.id < after)
    if key_id:
        query = query.where(batches.c.key_id == key_id)
    return connection.execute(query).all()


def results(connection: Connection, batch_id: str, after: int, limit: int) -> Sequence[Row]:
    """The records that follow the row numbered `after`."""
    query = select(tables.records).where(_rows.batch_id == batch_id, _rows.batch_row > after)
    return connection.execute(query.order_by(_rows.batch_row).limit(limit)).all()


def unanswered(connection: Connection, batch_id: str, first: int, last: int) -> Sequence[Row]:
    return _UNANSWERED.all(connection, {"batch": batch_id, "first": first, "last": last})


def finish_rows(connection: Connection, batch_id: str, results: Sequence[RowResult]) -> None:
    """A row that has already ended, or was erased, stays as it is."""
    if batch := _lock_unfinished(connection, batch_id):
        counts, now = Counter(batch.counts), utc_now()
        for status in {result.status for result in results}:
            rows = [
                {**result._asdict(), "review_state": records.review_state(result.answer), "finished_at": now}
                for result in results
                if result.status == status
            ]
            counts[status] += _FINISH_ROW.run(connection, *rows)
        _UPDATE.run(connection, {"batch": batch_id, "status": "running", "counts": +counts})


def settle(connection: Connection, batch_id: str) -> None:
    """Ends the batch if it has no job left. Of two workers that finish together, the second to get the lock does."""
    if _lock_unfinished(connection, batch_id) and not jobs.exist(connection, batch_id):
        _UPDATE.run(connection, {"batch": batch_id, "status": "done", "finished_at": utc_now()})


def _lock_unfinished(connection: Connection, batch_id: str) -> Row | None:
    batch = _LOCK.first(connection, {"batch": batch_id})
    return batch if batch and batch.status in UNFINISHED else None


def cancel(database: Database, batch_id: str) -> bool:
    """False if the batch had already ended. The answers that it has are kept."""
    with database.write() as connection:
        jobs.cancel(connection, [batch_id])
        unfinished = update(batches).where(batches.c.id == batch_id, batches.c.status.in_(UNFINISHED))
        cancelled = connection.execute(unfinished.values(status="cancelled")).rowcount > 0
    if cancelled:
        _close_cancelled(database, batch_id)
    return cancelled


def _close_cancelled(database: Database, batch_id: str) -> None:
    ended = {"status": "failed", "error": "The batch was cancelled before this row.", "error_cause": "cancelled"}
    waiting = (_rows.batch_id == batch_id) & _rows.finished_at.is_(None)
    _change_rows(database, waiting, update(tables.records).values(**ended, finished_at=utc_now()))
    with database.write() as connection:
        connection.execute(update(batches).where(batches.c.id == batch_id).values(finished_at=utc_now()))


def _change_rows(database: Database, condition: ColumnElement[bool], change: Update | Delete) -> int:
    """A few at a time, and not durably until the caller's next commit. Gives their number."""
    with database.read() as connection:
        ids = connection.scalars(select(_rows.id).where(condition)).all()
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        with _step(database) as connection:
            connection.execute(change.where(_rows.id.in_(ids[start : start + _ROWS_AT_ONCE])))
    return len(ids)


def erase(database: Database, batch_id: str) -> int:
    """Deletes the batch with its work and its records, and gives the number of those."""
    with database.write() as connection:
        jobs.cancel(connection, [batch_id])
        connection.execute(update(batches).where(batches.c.id == batch_id).values(status=_HIDDEN, idempotency_key=None))
    erased = _change_rows(database, _rows.batch_id == batch_id, delete(tables.records))
    with database.write() as connection:
        connection.execute(delete(batches).where(batches.c.id == batch_id))
    database.scrub()
    return erased


def tidy(database: Database, retention_days: float | None) -> None:
    """Completes what a crash cut short, and erases the batches that are past retention."""
    stale = (batches.c.status == _HIDDEN) & (batches.c.created_at < utc_now() - _ABANDONED)
    if retention_days:
        stale |= (batches.c.created_at < utc_now() - timedelta(retention_days)) & batches.c.finished_at.is_not(None)
    half_cancelled = (batches.c.status == "cancelled") & batches.c.finished_at.is_(None)
    for condition, complete in ((half_cancelled, _close_cancelled), (stale, erase)):
        with database.read() as connection:
            ids = connection.scalars(select(batches.c.id).where(condition)).all()
        for batch_id in ids:
            complete(database, batch_id)
