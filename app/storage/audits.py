"""Audits. Each part's answers wait as a blob until a last job sums them up."""

import json
from typing import Any

from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, Row, delete, func, insert, select, update

from app.storage import blobs, jobs
from app.storage.tables import audits, new_id, utc_now

UNFINISHED = ("queued", "running")


def add(connection: Connection, model_id: str, request: dict[str, Any], parts: int, **columns: Any) -> Row:
    row = {"id": new_id(), "model_id": model_id, "status": "queued", "request": request, "created_at": utc_now()}
    return connection.execute(
        insert(audits).returning(audits), {**row, "parts": parts, "parts_done": 0, **columns}
    ).one()


def get(connection: Connection, audit_id: str) -> Row | None:
    return connection.execute(select(audits).where(audits.c.id == audit_id)).first()


def newest(connection: Connection, model_id: str, status: str | None = None) -> Row | None:
    query = select(audits).where(audits.c.model_id == model_id).order_by(audits.c.id.desc()).limit(1)
    return connection.execute(query.where(audits.c.status == status) if status else query).first()


def newest_done_id(connection: Connection, model_id: str) -> str | None:
    """Without reading its report, which may be large."""
    return connection.scalar(
        select(func.max(audits.c.id)).where(audits.c.model_id == model_id, audits.c.status == "done")
    )


def finish_part(connection: Connection, audit_id: str, part: int, answers: list[Any] | None) -> bool:
    """`answers` is None for a part that failed. True for the part that ends last."""
    counted = update(audits).where(audits.c.id == audit_id, audits.c.status.in_(UNFINISHED))
    counted = counted.values(status="running", parts_done=audits.c.parts_done + 1)
    left = connection.scalar(counted.returning(audits.c.parts - audits.c.parts_done))
    if left is not None and answers is not None:
        blobs.put(connection, audit_id, str(part), to_json(answers))
    return left == 0


def answers_of(connection: Connection, audit_id: str, part: int) -> list[Any] | None:
    stored = blobs.get(connection, audit_id, str(part))
    return None if stored is None else json.loads(stored)


def finish(connection: Connection, audit_id: str, status: str, **columns: Any) -> bool:
    """False if the audit had already ended."""
    unfinished = update(audits).where(audits.c.id == audit_id, audits.c.status.in_(UNFINISHED))
    ended = connection.execute(unfinished.values(status=status, finished_at=utc_now(), **columns)).rowcount > 0
    blobs.remove(connection, audit_id)
    return ended


def cancel(connection: Connection, audit_id: str) -> bool:
    jobs.cancel(connection, [audit_id])
    return finish(connection, audit_id, "cancelled")


def remove(connection: Connection, audit_id: str) -> None:
    _remove(connection, audits.c.id == audit_id)


def remove_of_model(connection: Connection, model_id: str) -> None:
    _remove(connection, audits.c.model_id == model_id)


def _remove(connection: Connection, condition: ColumnElement[bool]) -> None:
    for audit_id in connection.scalars(select(audits.c.id).where(condition)).all():
        cancel(connection, audit_id)
        connection.execute(delete(audits).where(audits.c.id == audit_id))
