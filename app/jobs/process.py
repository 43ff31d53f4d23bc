"""The supervisor's handle on one worker process."""

import json
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from app.jobs.queues import Queue
from app.jobs.runner import Runner
from app.settings import Settings
from app.storage.tables import new_id
from models.processes import start_module


@dataclass
class Attempt:
    job_id: str
    seconds: float
    started: float
    lost: bool = False  # the job was cancelled, or went to another worker

    @property
    def age(self) -> float:
        return time.monotonic() - self.started


class WorkerProcess:
    def __init__(self, queue: Queue, settings: Settings, runner: Runner, changed: Callable[[], None]) -> None:
        """`changed` is called, from another thread, when the process becomes ready or ends."""
        self.id, self.queue = new_id(), queue
        self.ready = False
        self.attempt: Attempt | None = None
        self.overran: Attempt | None = None
        self.stopped_on_purpose = False  # killed through no fault of the job in hand
        reading, writing = os.pipe()
        job_pipe = runner.pipe(queue)
        try:
            self._process = start_module(
                "app.jobs.worker",
                queue,
                nice=0 if queue is Queue.RECOURSE else settings.background_nice,
                stdin=subprocess.PIPE,
                bufsize=0,
                pass_fds=[writing] if job_pipe is None else [writing, job_pipe],
                process_group=0,
            )
        except OSError:
            os.close(reading)
            raise
        finally:
            os.close(writing)
        self.pid = self._process.pid
        needed = settings.model_dump(mode="json", exclude={"admin_key"})
        config = {"id": self.id, "settings": needed, "reports": writing, "job_pipe": job_pipe}
        assert self._process.stdin
        self._stdin = self._process.stdin
        with suppress(BrokenPipeError):
            self._stdin.write(f"{json.dumps(config)}\n".encode())
        threading.Thread(target=self._follow, args=(reading, runner, changed), daemon=True).start()

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def drain(self) -> None:
        self._process.terminate()

    def kill(self) -> None:
        """Ends the process, and the helpers that it started."""
        self._process.kill()
        self._process.wait()
        # Not SIGKILL: joblib's tracker outlasts this signal just long enough to free the helpers' semaphores.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGTERM)
        self._stdin.close()

    def _follow(self, reading: int, runner: Runner, changed: Callable[[], None]) -> None:
        with open(reading) as reports:
            for line in reports:
                match line.split():
                    case ["ready"]:
                        self.ready = True
                        changed()
                    case ["start", job_id, seconds]:
                        self.attempt = Attempt(job_id, float(seconds), time.monotonic())
                    case ["end", subject]:
                        self.attempt = None
                        runner.announce(subject)
        self._process.wait()
        changed()
