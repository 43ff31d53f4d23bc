"""The job rows, which are the truth about unfinished work.

A worker owns a job while the row names it. Storing a result and deleting the row are one transaction, which only
the owner can commit. So a job may start several times, but it ends exactly once.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, case, delete, func, insert, select, update

from app.errors import QueueFullError
from app.logs import request_id
from app.storage.database import Clock, upsert
from app.storage.prepared import Prepared
from app.storage.tables import job_outcomes, jobs, new_id


@dataclass(frozen=True)
class Job:
    id: str
    kind: str
    queue: str
    subject: str  # the id of what the job makes: a model, a record, a batch
    arguments: Any = None
    request_id: str | None = None
    attempts: int = 0
    worker: str | None = None


_FIELDS = [jobs.c[name] for name in Job.__dataclass_fields__]
_OWNED = (jobs.c.id == bindparam("job")) & (jobs.c.worker == bindparam("owner"))

_ADD = Prepared(insert(jobs).values(queued_at=Clock(), sent_at=Clock()))
_DEPTH = Prepared(select(func.count()).where(jobs.c.queue == bindparam("queue")))
_OF_SUBJECT = Prepared(select(jobs.c.id).where(jobs.c.subject == bindparam("subject")).limit(1))
_WAITING = Prepared(select(jobs.c.id).where(jobs.c.queue == bindparam("queue"), jobs.c.worker.is_(None)).limit(1))
# A worker that lost its connection does not know whether its claim was committed, and may make it again.
_CLAIM = Prepared(
    update(jobs)
    .where(_OWNED | (jobs.c.id == bindparam("job")) & jobs.c.worker.is_(None))
    .values(
        worker=bindparam("owner"),
        attempts=jobs.c.attempts + case((jobs.c.worker.is_(None), 1), else_=0),
        lease_until=Clock() + bindparam("lease"),
    )
    .returning(*_FIELDS)
)
_END = Prepared(delete(jobs).where(_OWNED).returning((Clock() - jobs.c.queued_at).label("age")))
_COUNT = Prepared(
    update(job_outcomes)
    .where(job_outcomes.c.kind == bindparam("of_kind"), job_outcomes.c.outcome == bindparam("ended"))
    .values(total=job_outcomes.c.total + 1, seconds=job_outcomes.c.seconds + bindparam("took"))
)


def add(connection: Connection, kind: str, queue: str, subject: str, arguments: Any = None) -> Job:
    """Once the transaction has been committed, pass the job to `Runner.send`."""
    return add_all(connection, kind, queue, subject, [arguments])[0]


def add_all(connection: Connection, kind: str, queue: str, subject: str, arguments: Iterable[Any]) -> list[Job]:
    """A job for each of `arguments`."""
    added = [Job(new_id(), kind, queue, subject, own, request_id.get()) for own in arguments]
    _ADD.run(connection, *map(vars, added))
    return added


def check_room(connection: Connection, queue: str, limit: int) -> None:
    if _DEPTH.first(connection, {"queue": queue})[0] >= limit:
        raise QueueFullError(f"The {queue} queue is at its limit of {limit} jobs. Try again shortly, or add workers.")


def any_waiting(connection: Connection, queue: str) -> bool:
    return _WAITING.first(connection, {"queue": queue}) is not None


def claim(connection: Connection, job_id: str, worker: str, lease_seconds: float) -> Job | None:
    """None if the job has ended or has another owner."""
    row = _CLAIM.first(connection, {"job": job_id, "owner": worker, "lease": lease_seconds})
    return Job(*row) if row else None


def renew(connection: Connection, job_id: str, worker: str, lease_seconds: float) -> bool:
    """False if the job is no longer this worker's."""
    statement = update(jobs).where(_OWNED).values(lease_until=Clock() + lease_seconds)
    return connection.execute(statement, {"job": job_id, "owner": worker}).rowcount > 0


def end(connection: Connection, job: Job) -> float | None:
    """Deletes the row and gives the job's age in seconds; None if `job.worker` no longer owns it."""
    row = _END.first(connection, {"job": job.id, "owner": job.worker})
    return row.age if row else None


def release(connection: Connection, job: Job, counts: bool = True) -> bool:
    """Puts the job back in its queue. An attempt that was stopped on purpose does not count."""
    statement = update(jobs).where(_OWNED)
    statement = statement.values(worker=None, lease_until=None, sent_at=Clock(), attempts=job.attempts - (not counts))
    return connection.execute(statement, {"job": job.id, "owner": job.worker}).rowcount > 0


def cancel(connection: Connection, subjects: Collection[str]) -> int:
    """Ends the jobs of `subjects` and gives their number. A worker that is running one is stopped.

    Call it before changing the subjects' own rows, since a finishing worker locks them in that order.
    """
    statement = delete(jobs).where(jobs.c.subject.in_(subjects)).returning(jobs.c.kind, Clock() - jobs.c.queued_at)
    ended = connection.execute(statement).all()
    for kind, seconds in ended:
        count_outcome(connection, kind, "cancelled", seconds)
    return len(ended)


def count_outcome(connection: Connection, kind: str, outcome: str, seconds: float) -> None:
    values = {"of_kind": kind, "ended": outcome, "took": seconds}
    if not _COUNT.run(connection, values):
        first = upsert(connection, job_outcomes).values(kind=kind, outcome=outcome, total=0, seconds=0)
        connection.execute(first.on_conflict_do_nothing())
        _COUNT.run(connection, values)


def owned_by(connection: Connection, worker: str) -> list[Job]:
    return _matching(connection, jobs.c.worker == worker)


def expired(connection: Connection) -> list[Job]:
    return _matching(connection, jobs.c.lease_until < Clock())


def exist(connection: Connection, subject: str) -> bool:
    return _OF_SUBJECT.first(connection, {"subject": subject}) is not None


def is_running(connection: Connection, subject: str) -> bool:
    return bool(_matching(connection, (jobs.c.subject == subject) & jobs.c.worker.is_not(None)))


def unclaimed(connection: Connection, queue: str, seconds: float, among: int) -> list[str]:
    """Those of the `among` oldest waiting jobs that were last sent more than `seconds` ago."""
    query = select(jobs.c.id, Clock() - jobs.c.sent_at).where(jobs.c.queue == queue, jobs.c.worker.is_(None))
    return [job_id for job_id, age in connection.execute(query.order_by(jobs.c.id).limit(among)) if age > seconds]


def mark_sent(connection: Connection, job_ids: Collection[str]) -> None:
    # Rows that another transaction holds are being claimed or cancelled, and waiting for them could deadlock.
    free = select(jobs.c.id).where(jobs.c.id.in_(job_ids)).with_for_update(skip_locked=True)
    connection.execute(update(jobs).where(jobs.c.id.in_(free)).values(sent_at=Clock()))


def depths(connection: Connection) -> dict[str, Row]:
    """By queue: `total` unfinished jobs, how many are `running`, and the age of the `oldest` in seconds."""
    query = select(
        jobs.c.queue,
        func.count().label("total"),
        func.count(jobs.c.worker).label("running"),
        (Clock() - func.min(jobs.c.queued_at)).label("oldest"),
    )
    return {row.queue: row for row in connection.execute(query.group_by(jobs.c.queue))}


def _matching(connection: Connection, condition: ColumnElement[bool]) -> list[Job]:
    return [Job(*row) for row in connection.execute(select(*_FIELDS).where(condition))]
