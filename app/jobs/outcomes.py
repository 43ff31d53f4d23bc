"""The ways in which an attempt at a job ends."""

import logging
import signal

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


def recover(database: Database, runner: Runner, job: Job, max_attempts: int, exit_code: int | None = None) -> None:
    """For a job whose worker died. Only its own supervisor knows the `exit_code`, which is negative for a signal."""
    if job.attempts < max_attempts:
        requeue(database, runner, job)
    else:
        died = f"died on each of {job.attempts} attempts. The last time, it" if job.attempts > 1 else "died. It"
        give_up(database, runner, job, f"The worker {died} {_manner_of_death(exit_code)}")


def _manner_of_death(exit_code: int | None) -> str:
    if exit_code is None:
        return "stopped renewing its lease: its host went down, froze or lost the database."
    if exit_code >= 0:
        return f"exited with code {exit_code}. The service's log says why."
    name = next((known.name for known in signal.Signals if known == -exit_code), f"signal {-exit_code}")
    if name == "SIGKILL":
        return "was killed by SIGKILL. Unless someone sent that, the system ran out of memory."
    if name in ("SIGSEGV", "SIGBUS", "SIGABRT", "SIGILL", "SIGFPE"):
        return f"crashed with {name}, a fault in the service and not in your request. Please report it."
    return f"was ended by {name}."
