"""Keeps this host's worker processes running, renews their leases, enforces time limits and detects stalls."""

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
# Checks, a second apart, at which a worker may be idle while jobs wait. The janitor resends a lost id well within that.
_STALL_ROUNDS, _RECONNECT_ROUNDS = 6, 3


class Supervisor:
    def __init__(self, settings: Settings, database: Database, runner: Runner, queues: Sequence[Queue]) -> None:
        self._settings, self._database, self._runner = settings, database, runner
        self._start_after = dict.fromkeys(queues, 0.0)
        self._running: list[WorkerProcess] = []
        self._dead: list[WorkerProcess] = []  # until the database knows
        self._registered: dict[str, bool] = {}  # by worker: whether the database has it as stalled
        self._renewed = self._last_heartbeat = self._last_stall_check = 0.0
        # A host with only lazy queues would have no process by which to show its health.
        self._early = {queue for queue in queues if queue.starts_early(settings)} or set(queues)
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
        self._check_stalls()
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
            if queue not in self._early:
                missing = min(missing, self._runner.backlog(queue) or 0)
            for _ in range(missing):
                self._running.append(WorkerProcess(queue, self._settings, self._runner, self._loop.wake))

    def _release_jobs(self, process: WorkerProcess) -> None:
        """Requeues or fails the job that a dead process held."""
        with self._database.write() as connection:
            workers.remove(connection, process.id)
            held = jobs.owned_by(connection, process.id)
        self._registered.pop(process.id, None)
        for job in held:
            if process.overran and process.overran.job_id == job.id:
                reason = f"The work was stopped at its time limit of {process.overran.seconds:g} seconds."
                outcomes.give_up(self._database, self._runner, job, reason)
            elif process.stopped_on_purpose or process.overran:
                outcomes.requeue(self._database, self._runner, job, counts=False)
            else:
                outcomes.recover(self._database, self._runner, job, self._settings.max_attempts, process.exit_code)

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

    def _check_stalls(self) -> None:
        """A worker that takes nothing while jobs wait is stalled, and is replaced if their ids are in its reach."""
        if time.monotonic() < self._last_stall_check + 1:
            return
        self._last_stall_check = time.monotonic()
        idle = [process for process in self._running if process.ready and process.attempt is None]
        with self._database.read() as connection:
            waiting = {queue for queue in {process.queue for process in idle} if jobs.any_waiting(connection, queue)}
        for process in idle:
            process.idle_rounds = process.idle_rounds + 1 if process.queue in waiting else 0
            if process.idle_rounds < _STALL_ROUNDS:
                continue
            if not self._registered.get(process.id):
                log("worker stalled", logging.WARNING, queue=process.queue, worker_pid=process.pid)
            # After an outage of the broker, a worker gets a few rounds to reconnect.
            if not self._runner.backlog(process.queue):
                process.idle_rounds = _STALL_ROUNDS
            elif process.idle_rounds >= _STALL_ROUNDS + _RECONNECT_ROUNDS:
                log("worker replaced", logging.WARNING, queue=process.queue, worker_pid=process.pid)
                process.stopped_on_purpose = True
                process.kill()

    def _heartbeat(self) -> None:
        ready = [process for process in self._running if process.ready]
        stalled = {process.id: process.idle_rounds >= _STALL_ROUNDS for process in ready}
        lease = self._settings.lease_seconds
        if ready and (stalled != self._registered or time.monotonic() > self._last_heartbeat + lease / 4):
            with self._database.write(durable=False) as connection:
                for process in ready:
                    workers.heartbeat(connection, process.id, process.queue, process.pid, lease, stalled[process.id])
            self._last_heartbeat, self._registered = time.monotonic(), stalled
