"""A worker process: runs one queue's jobs, one at a time.

Its supervisor writes one line of JSON to its standard input, and keeps that open for as long as it lives. The worker
reports back in lines: `ready`, `start <job> <time limit>`, and `end` for every id that it has dealt with.
"""

import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any, NoReturn, TypeVar

from app.jobs.outcomes import failing, finish
from app.jobs.pipes import IdPipe
from app.jobs.preload import collect_less_often, preload
from app.jobs.queues import Queue
from app.jobs.runner import Runner, open_runner
from app.jobs.tasks.base import Context, Failure, Store
from app.jobs.tasks.cache import ModelCache
from app.jobs.tasks.registry import TASKS
from app.logs import configure_logging, log, request_id
from app.settings import Settings
from app.storage import jobs
from app.storage.database import UNAVAILABLE, Database
from app.storage.jobs import Job
from models.errors import RecourseError

T = TypeVar("T")

# `_exit` signals the whole process group, this process included.
_exiting = threading.Event()


class Worker:
    def __init__(self, worker_id: str, settings: Settings, runner: Runner, reports: int) -> None:
        database = Database(settings)
        self._id, self._runner, self._reports = worker_id, runner, reports
        self._context = Context(settings, database, ModelCache(database, settings.model_cache_bytes))
        self._busy = self._stopping = False

    def report(self, *words: object) -> None:
        os.write(self._reports, f"{' '.join(map(str, words))}\n".encode())

    def stop(self, *_: object) -> None:
        """Exits now, or after the job in hand."""
        self._stopping = True
        if not self._busy and not _exiting.is_set():
            _exit(0)

    def run(self, job_id: str) -> None:
        self._busy = True
        try:
            if job := self._claim(job_id):
                self._attempt(job)
        except Exception as error:
            # The supervisor puts the job back and starts a fresh process.
            log("worker failed", logging.ERROR, error, job_id=job_id)
            _exit(1)
        self.report("end")
        self._busy = False
        if self._stopping:
            _exit(0)

    def _claim(self, job_id: str) -> Job | None:
        """Waits for the database, so that an outage does not empty the queue of ids that must then be sent again."""
        while not self._stopping:
            try:
                # A claim that is undone only makes the job start again.
                with self._context.database.write(durable=False) as connection:
                    return jobs.claim(connection, job_id, self._id, self._context.settings.lease_seconds)
            except UNAVAILABLE:
                log("database unavailable", logging.WARNING, job_id=job_id)
                time.sleep(1)
        return None

    def _attempt(self, job: Job) -> None:
        request_id.set(job.request_id)
        started, seconds = time.monotonic(), TASKS[job.kind].seconds(self._context.settings)
        self.report("start", job.id, seconds)
        store = _with_retries(lambda: self._result(job), seconds / 3)
        outcome = _with_retries(lambda: finish(self._context.database, job, store), seconds / 3)
        self._runner.announce(job.subject)
        ended: dict[str, Any] = {"job_id": job.id, "kind": job.kind, "subject": job.subject, "attempt": job.attempts}
        log("job", **ended, outcome=outcome or "discarded", duration_ms=round(1000 * (time.monotonic() - started), 1))
        request_id.set(None)
        if job.queue == Queue.FIT:
            # The job's uploaded table has just been deleted.
            self._context.database.scrub()

    def _result(self, job: Job) -> Store:
        try:
            return TASKS[job.kind].run(self._context, job)
        except UNAVAILABLE:
            raise
        except BrokenExecutor:
            # A process that shared the work was killed, which deserves another attempt like our own death.
            raise
        except Exception as error:
            if not isinstance(error, RecourseError):
                log("job raised", logging.ERROR, error, job_id=job.id)
            return failing(job, Failure.of(error))


def _with_retries(action: Callable[[], T], seconds: float) -> T:
    """Retries for up to `seconds` while the database is unavailable."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except UNAVAILABLE:
            if time.monotonic() > deadline:
                raise
            log("database unavailable", logging.WARNING)
            time.sleep(1)


def _exit(code: int) -> NoReturn:
    """Ends this process with the helpers that it started, which are in its process group."""
    _exiting.set()
    os.killpg(os.getpid(), signal.SIGTERM)
    os._exit(code)


def _follow_supervisor() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    _exit(1)


def main() -> None:
    collect_less_often()
    config = json.loads(sys.stdin.readline())
    settings, queue = Settings(**config["settings"]), Queue(sys.argv[1])
    configure_logging(settings.log_level)
    runner = open_runner(settings, {name: IdPipe(*ends) for name, ends in config["pipes"].items()})
    worker = Worker(config["id"], settings, runner, config["reports"])
    signal.signal(signal.SIGTERM, worker.stop)
    threading.Thread(target=_follow_supervisor, daemon=True).start()
    if queue.starts_early(settings):
        preload(queue)
    runner.consume(queue, worker.run, lambda: worker.report("ready"))


if __name__ == "__main__":
    main()
