"""Keeps this host's worker processes running, renews their leases and enforces time limits."""

import logging
import time
from collections.abc import Callable, Sequence

from app.jobs import outcomes
from app.jobs.periodic import Periodic
from app.jobs.process import WorkerProcess
from app.jobs.queues import Queue
from app.jobs.runner import Runner
from app.logs import log
from app.settings import Settings
from app.storage import jobs, workers
from app.storage.database import Database

_STEP_SECONDS = 0.25
_RENEW_SECONDS = 1.0
# A worker that dies before it is ready would do so again at once.
_RESTART_SECONDS = 2.0


class Supervisor:
    def __init__(self, settings: Settings, database: Database, runner: Runner, queues: Sequence[Queue]) -> None:
        self._settings, self._database, self._runner = settings, database, runner
        self._start_after = dict.fromkeys(queues, 0.0)
        self._running: list[WorkerProcess] = []
        self._dead: list[WorkerProcess] = []  # until the database knows
        self._registered: set[str] = set()
        self._renewed = self._last_heartbeat = 0.0
        self._drain_until: Callable[[], float] | None = None
        self._loop = Periodic(self._step, _STEP_SECONDS)

    def start(self) -> None:
        self._loop.start()

    def stop(self, deadline: Callable[[], float]) -> None:
        """Lets running jobs finish until `deadline`, on the monotonic clock, and puts the rest back in the queue."""
        self._drain_until = deadline
        self._loop.wake()
        # The last steps need the database. Without it, the leases run out instead.
        began = time.monotonic()
        while (self._running or self._dead) and time.monotonic() < max(deadline(), began) + 5:
            time.sleep(0.02)
        self._loop.stop()
        for process in self._running:
            process.kill()

    def _step(self) -> None:
        for process in list(self._running):
            self._watch(process)
        if self._drain_until is None:
            self._start_missing()
        while self._dead:
            self._release_jobs(self._dead[0])
            self._dead.pop(0)
        self._renew_leases()
        self._heartbeat()

    def _watch(self, process: WorkerProcess) -> None:
        attempt = process.attempt
        if attempt and attempt.age > attempt.seconds:
            process.overran = attempt
        elif self._drain_until is not None and time.monotonic() >= self._drain_until():
            process.stopped_on_purpose = True
        elif process.exit_code is None:
            if self._drain_until is not None:
                process.drain()
            return
        elif process.exit_code and not process.stopped_on_purpose and self._drain_until is None:
            log("worker died", logging.ERROR, queue=process.queue, worker_pid=process.pid, code=process.exit_code)
        process.kill()
        self._dead.append(process)
        self._running.remove(process)
        if not process.ready:
            self._start_after[process.queue] = time.monotonic() + _RESTART_SECONDS

    def _start_missing(self) -> None:
        for queue, start_after in self._start_after.items():
            missing = queue.processes(self._settings) - sum(process.queue is queue for process in self._running)
            if not missing or time.monotonic() < start_after:
                continue
            if not queue.starts_early(self._settings):
                missing = min(missing, self._runner.backlog(queue) or 0)
            for _ in range(missing):
                self._running.append(WorkerProcess(queue, self._settings, self._runner, self._loop.wake))

    def _release_jobs(self, process: WorkerProcess) -> None:
        """Requeues or fails the job that a dead process held."""
        with self._database.write() as connection:
            workers.remove(connection, process.id)
            held = jobs.owned_by(connection, process.id)
        self._registered.discard(process.id)
        for job in held:
            if process.overran and process.overran.job_id == job.id:
                reason = f"The work was stopped at its time limit of {process.overran.seconds:g} seconds."
                outcomes.give_up(self._database, self._runner, job, reason)
            elif process.stopped_on_purpose or process.overran:
                outcomes.requeue(self._database, self._runner, job, counts=False)
            else:
                outcomes.recover(self._database, self._runner, job, self._settings.max_attempts)

    def _renew_leases(self) -> None:
        if time.monotonic() < self._renewed + min(_RENEW_SECONDS, self._settings.lease_seconds / 4):
            return
        self._renewed = time.monotonic()
        for process in self._running:
            attempt = process.attempt
            if attempt is None or attempt.age < _STEP_SECONDS:
                continue
            if attempt.lost:
                # It is still running one renewal later, so it was not just storing its result.
                process.stopped_on_purpose = True
                process.kill()
                continue
            with self._database.write(durable=False) as connection:
                attempt.lost = not jobs.renew(connection, attempt.job_id, process.id, self._settings.lease_seconds)

    def _heartbeat(self) -> None:
        ready = [process for process in self._running if process.ready]
        lease = self._settings.lease_seconds
        newcomer = any(process.id not in self._registered for process in ready)
        if ready and (newcomer or time.monotonic() > self._last_heartbeat + lease / 4):
            with self._database.write(durable=False) as connection:
                for process in ready:
                    workers.heartbeat(connection, process.id, process.queue, process.pid, lease)
            self._last_heartbeat = time.monotonic()
            self._registered.update(process.id for process in ready)
