"""Rechecks: the plans that earlier versions of a model gave, scored under a later one."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, TypeAlias

from sqlalchemy import ColumnElement, Connection, Row, delete, exists, insert, select, update

from app.storage import jobs
from app.storage.database import Database
from app.storage.tables import models, new_id, recheck_results, rechecks, records, utc_now

Verdict: TypeAlias = Literal["still_valid", "broken", "unchecked"]

_UNFINISHED = ("queued", "running")
_results = recheck_results.c


def open_plans(connection: Connection, model: Row, since: datetime | None) -> Sequence[str]:
    """The ids of the records in which earlier versions of `model`'s name gave plans.

    After a rollback, those of later versions count too. A plan is closed once it is withheld, or a follow-up has found
    its applicant approved or has given them fresh plans. A follow-up under a candidate is only a trial.
    """
    later = records.alias("later")
    decisive = later.c.status.in_(("already_approved", "found"))
    candidates = select(models.c.id).where(models.c.name == model.name, models.c.precedence.is_(None))
    closed: ColumnElement[bool]
    closed = exists().where(later.c.follows == records.c.id, decisive, later.c.model_id.not_in(candidates))
    closed |= records.c.review_state.is_not_distinct_from("withhold")
    version = records.c.model_version
    others = version != model.version if model.live else version < model.version
    others &= records.c.model_name == model.name
    query = select(records.c.id).where(others, records.c.status == "found", ~closed).order_by(records.c.id)
    return connection.scalars(query.where(records.c.created_at >= since) if since else query).all()


def add(connection: Connection, model_id: str, request: dict[str, Any], total: int, **columns: Any) -> Row:
    """One with nothing to check is done at once."""
    now = utc_now()
    state = {"status": "queued"} if total else {"status": "done", "finished_at": now}
    row = {"id": new_id(), "model_id": model_id, "request": request, "total": total, "counts": {}, "created_at": now}
    return connection.execute(insert(rechecks).returning(rechecks), {**row, **state, **columns}).one()


def get(connection: Connection, recheck_id: str) -> Row | None:
    return connection.execute(select(rechecks).where(rechecks.c.id == recheck_id)).first()


def newest(connection: Connection, model_id: str) -> Row | None:
    query = select(rechecks).where(rechecks.c.model_id == model_id).order_by(rechecks.c.id.desc()).limit(1)
    return connection.execute(query).first()


def finish_part(connection: Connection, recheck_id: str, checked: Mapping[str, tuple[Verdict, list[Any]]]) -> None:
    """Stores each record's verdict and plans, and ends the recheck if it has no job left.

    Of two workers that finish together, the second to get the row's lock ends it.
    """
    unfinished = select(rechecks.c.counts).where(rechecks.c.id == recheck_id, rechecks.c.status.in_(_UNFINISHED))
    if (counts := connection.scalar(unfinished.with_for_update())) is None:
        return
    if checked:
        rows = [{"record_id": key, "verdict": verdict, "plans": plans} for key, (verdict, plans) in checked.items()]
        connection.execute(insert(recheck_results).values(recheck_id=recheck_id), rows)
    counts = Counter(counts) + Counter(verdict for verdict, _ in checked.values())
    state = (
        {"status": "running"} if jobs.exist(connection, recheck_id) else {"status": "done", "finished_at": utc_now()}
    )
    connection.execute(update(rechecks).where(rechecks.c.id == recheck_id).values(counts=counts, **state))


def results(
    connection: Connection, recheck_id: str, limit: int, after: str | None = None, verdict: str | None = None
) -> Sequence[Row]:
    """Oldest record first, each with its `verdict` and `plans`."""
    described = (records.c[name] for name in ("id", "reference", "model_id", "model_version", "created_at"))
    query = select(*described, _results.verdict, _results.plans).where(_results.recheck_id == recheck_id)
    query = query.join_from(recheck_results, records, records.c.id == _results.record_id)
    if after:
        query = query.where(_results.record_id > after)
    if verdict:
        query = query.where(_results.verdict == verdict)
    return connection.execute(query.order_by(_results.record_id).limit(limit)).all()


def cancel(connection: Connection, recheck_id: str) -> bool:
    """False if it had already ended. The results that it has are kept."""
    jobs.cancel(connection, [recheck_id])
    unfinished = update(rechecks).where(rechecks.c.id == recheck_id, rechecks.c.status.in_(_UNFINISHED))
    return connection.execute(unfinished.values(status="cancelled", finished_at=utc_now())).rowcount > 0


def remove(connection: Connection, recheck_id: str) -> None:
    _remove(connection, rechecks.c.id == recheck_id)


def remove_of_model(connection: Connection, model_id: str) -> None:
    _remove(connection, rechecks.c.model_id == model_id)


def _remove(connection: Connection, condition: ColumnElement[bool]) -> None:
    for recheck_id in connection.scalars(select(rechecks.c.id).where(condition)).all():
        cancel(connection, recheck_id)
        connection.execute(delete(recheck_results).where(_results.recheck_id == recheck_id))
        connection.execute(delete(rechecks).where(rechecks.c.id == recheck_id))


def tidy(database: Database, limit: int = 5000) -> None:
    """Deletes the results of records that have been erased. The search for them takes no lock."""
    orphans = select(_results.record_id).where(~exists().where(records.c.id == _results.record_id)).limit(limit)
    while True:
        with database.read() as connection:
            ids = set(connection.scalars(orphans))
        if not ids:
            return
        with database.write() as connection:
            connection.execute(delete(recheck_results).where(_results.record_id.in_(ids)))
