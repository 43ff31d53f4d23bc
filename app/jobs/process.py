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

# Reports are read in bunches, since waking for each would take time from the API's requests.
_REPORT_SECONDS = 0.05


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
        self.idle_rounds = 0  # of the supervisor's checks, in a row, at which it took nothing although jobs waited
        reading, writing = os.pipe()
        pipes = runner.pipes()
        try:
            self._process = start_module(
                "app.jobs.worker",
                queue,
                nice=0 if queue is Queue.RECOURSE else settings.background_nice,
                stdin=subprocess.PIPE,
                bufsize=0,
                pass_fds=[writing, *(end for pipe in pipes.values() for end in pipe)],
                process_group=0,
            )
        except OSError:
            os.close(reading)
            raise
        finally:
            os.close(writing)
        self.pid = self._process.pid
        needed = settings.model_dump(mode="json", exclude={"admin_key"})
        config = {"id": self.id, "settings": needed, "reports": writing, "pipes": pipes}
        assert self._process.stdin
        self._stdin = self._process.stdin
        with suppress(BrokenPipeError):
            self._stdin.write(f"{json.dumps(config)}\n".encode())
        threading.Thread(target=self._follow, args=(reading, changed), daemon=True).start()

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

    def _follow(self, reading: int, changed: Callable[[], None]) -> None:
        unfinished = b""
        with open(reading, "rb", buffering=0) as reports:
            while received := reports.read(2**16):
                *lines, unfinished = (unfinished + received).split(b"\n")
                self.idle_rounds = 0
                for line in lines:
                    match line.decode().split():
                        case ["ready"]:
                            self.ready = True
                            changed()
                        case ["start", job_id, seconds]:
                            self.attempt = Attempt(job_id, float(seconds), time.monotonic())
                        case ["end"]:
                            self.attempt = None
                time.sleep(_REPORT_SECONDS)
        self._process.wait()
        changed()
