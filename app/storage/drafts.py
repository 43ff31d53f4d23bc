"""Drafts of a spec. The transaction that ends one, in whichever way, deletes its files."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from app.storage import blobs, jobs
from app.storage.database import Database
from app.storage.tables import drafts, new_id, utc_now

# A draft quotes its table's categories, and is of use only until it has been fetched.
KEPT = timedelta(days=1)

# The names of a draft's blobs. It has either a file or rows of JSON.
SPEC, FILE, ROWS, CLASSIFIER = "spec", "file", "rows", "classifier"


def add(connection: Connection, files: dict[str, bytes], **columns: Any) -> Row:
    row = {"id": new_id(), "status": "queued", "progress": 0.0, "created_at": utc_now()}
    added = connection.execute(insert(drafts).returning(drafts), {**row, **columns}).one()
    for name, content in files.items():
        blobs.put(connection, added.id, name, content)
    return added


def get(connection: Connection, draft_id: str) -> Row | None:
    return connection.execute(select(drafts).where(drafts.c.id == draft_id)).first()


def report_progress(connection: Connection, draft_id: str, share: float, stage: str) -> None:
    unfinished = update(drafts).where(drafts.c.id == draft_id, drafts.c.finished_at.is_(None))
    connection.execute(unfinished.values(status="running", progress=share, stage=stage))


def finish(connection: Connection, draft_id: str, status: str, **columns: Any) -> None:
    blobs.remove(connection, draft_id)
    ended = {"status": status, "stage": None, "finished_at": utc_now()}
    connection.execute(update(drafts).where(drafts.c.id == draft_id).values(**ended, **columns))


def remove(connection: Connection, draft_id: str) -> None:
    jobs.cancel(connection, [draft_id])
    blobs.remove(connection, draft_id)
    connection.execute(delete(drafts).where(drafts.c.id == draft_id))


def expire(database: Database) -> None:
    with database.write() as connection:
        expired = connection.execute(delete(drafts).where(drafts.c.finished_at < utc_now() - KEPT)).rowcount
    if expired:
        database.scrub()
