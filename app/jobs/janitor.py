"""Recovers jobs whose message or worker was lost, and applies retention. Every process runs one, idempotently."""

import math
import time
from datetime import timedelta

from app.jobs import outcomes
from app.jobs.periodic import Periodic
from app.jobs.queues import Queue
from app.jobs.runner import Runner
from app.logs import log
from app.settings import Settings
from app.storage import batches, drafts, jobs, rechecks, records, tables, workers
from app.storage.database import UNAVAILABLE, Database

# A waiting job's message is taken as lost soon if its queue holds too few, and in the end even if it does not.
_LOST_WHEN_SHORT_SECONDS, _LOST_SECONDS = 2, 30
# Nobody could renew a lease while the database was away, so supervisors get this long to do it.
_OUTAGE_SECONDS, _GRACE_SECONDS = 2, 2
_RESENT_AT_ONCE = 200
# Past this backlog no worker is reading, and copies would only pile up.
_MAX_BACKLOG = 1000
_TIDY_SECONDS = 600


class Janitor:
    def __init__(self, settings: Settings, database: Database, runner: Runner) -> None:
        self._settings, self._database, self._runner = settings, database, runner
        self._tidy_after = 0.0
        self._outage_ended = -math.inf
        self._loops = [Periodic(self._recover_lost_jobs, 1), Periodic(self._scrub, 1), Periodic(self._tidy, 5)]

    def start(self) -> None:
        for loop in self._loops:
            loop.start()

    def stop(self) -> None:
        for loop in self._loops:
            loop.stop()

    def _recover_lost_jobs(self) -> None:
        began = time.monotonic()
        try:
            with self._database.read() as connection:
                abandoned, depths = jobs.expired(connection), jobs.depths(connection)
        except UNAVAILABLE:
            self._outage_ended = math.inf
            raise
        if self._outage_ended == math.inf or time.monotonic() > began + _OUTAGE_SECONDS:
            self._outage_ended = time.monotonic()
        if time.monotonic() > self._outage_ended + _GRACE_SECONDS:
            for job in abandoned:
                outcomes.recover(self._database, self._runner, job, self._settings.max_attempts)
        for queue in Queue:
            if (depth := depths.get(queue)) and depth.total > depth.running:
                self._resend(queue, depth.total - depth.running)

    def _resend(self, queue: Queue, waiting: int) -> None:
        backlog = self._runner.backlog(queue)
        if backlog is None or backlog > _MAX_BACKLOG:
            return
        seconds, among = (
            (_LOST_WHEN_SHORT_SECONDS, waiting - backlog) if waiting > backlog else (_LOST_SECONDS, waiting)
        )
        with self._database.read() as connection:
            lost = jobs.unclaimed(connection, queue, seconds, min(among, _RESENT_AT_ONCE))
        if lost:
            with self._database.write() as connection:
                jobs.mark_sent(connection, lost)
            for job_id in lost:
                self._runner.send(queue, job_id)

    def _scrub(self) -> None:
        if self._database.scrub_is_due:
            self._database.scrub(tries=1)

    def _tidy(self) -> None:
        if time.monotonic() < self._tidy_after:
            return
        with self._database.write() as connection:
            workers.remove_silent(connection)
        if days := self._settings.retention_days:
            cutoff = tables.utc_now() - timedelta(days=days)
            old = (tables.records.c.created_at < cutoff) & tables.records.c.finished_at.is_not(None)
            if erased := records.erase(self._database, old, with_follow_ups=False):
                log("records expired", count=erased)
        drafts.expire(self._database)
        batches.tidy(self._database, self._settings.retention_days)
        rechecks.tidy(self._database)
        # In case another process's scrub met a reader.
        self._database.scrub(tries=1)
        self._tidy_after = time.monotonic() + _TIDY_SECONDS
