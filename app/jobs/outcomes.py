"""The ways in which an attempt at a job ends."""

import logging

from sqlalchemy import Connection

from app.jobs.runner import Runner
from app.jobs.tasks.base import Failure, Store
from app.jobs.tasks.registry import TASKS
from app.logs import log
from app.storage import jobs
from app.storage.database import Database
from app.storage.jobs import Job


def finish(database: Database, job: Job, store: Store) -> str | None:
    """Stores the result and gives its outcome; None if the job was cancelled or went to another worker."""
    with database.write() as connection:
        seconds = jobs.end(connection, job)
        if seconds is None:
            return None
        outcome = store(connection)
        jobs.count_outcome(connection, job.kind, outcome, seconds)
    return outcome


def failing(job: Job, failure: Failure) -> Store:
    def store(connection: Connection) -> str:
        TASKS[job.kind].fail(connection, job, failure)
        return "failed"

    return store


def give_up(database: Database, runner: Runner, job: Job, reason: str) -> None:
    if finish(database, job, failing(job, Failure(reason))):
        log("job failed", logging.ERROR, job_id=job.id, kind=job.kind, request_id=job.request_id, reason=reason)
        runner.announce(job.subject)


def requeue(database: Database, runner: Runner, job: Job, counts: bool = True) -> None:
    with database.write() as connection:
        released = jobs.release(connection, job, counts)
    if released:
        log("job requeued", logging.WARNING, job_id=job.id, kind=job.kind, request_id=job.request_id)
        runner.send(job.queue, job.id)


def recover(database: Database, runner: Runner, job: Job, max_attempts: int) -> None:
    """For a job whose worker died."""
    if job.attempts < max_attempts:
        requeue(database, runner, job)
    else:
        reason = f"The worker died on each of {job.attempts} attempts, most likely for lack of memory."
        give_up(database, runner, job, reason)
