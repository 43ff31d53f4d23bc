"""The embedded mode: each queue is a pipe that this process's own workers read."""

import fcntl
import os
import struct
import termios
from collections.abc import Callable
from contextlib import suppress

from app.jobs.queues import Queue
from app.storage.tables import ID_LENGTH


class EmbeddedRunner:
    def __init__(self) -> None:
        self._pipes: dict[str, tuple[int, int]] = {queue: os.pipe() for queue in Queue}
        self._listeners: list[Callable[[str], None]] = []
        for _, writing in self._pipes.values():
            os.set_blocking(writing, False)

    def send(self, queue: str, job_id: str) -> None:
        # What a full pipe drops, the janitor sends again.
        with suppress(BlockingIOError):
            os.write(self._pipes[queue][1], job_id.encode())

    def backlog(self, queue: str) -> int | None:
        (unread,) = struct.unpack("i", fcntl.ioctl(self._pipes[queue][0], termios.FIONREAD, bytes(4)))
        return unread // ID_LENGTH

    def announce(self, subject: str) -> None:
        for callback in self._listeners:
            callback(subject)

    def listen(self, callback: Callable[[str], None]) -> None:
        self._listeners.append(callback)

    def pipe(self, queue: str) -> int | None:
        return self._pipes[queue][0]

    def close(self) -> None:
        for pipe in self._pipes.values():
            for end in pipe:
                os.close(end)


def consume(job_pipe: int, run: Callable[[str], None]) -> None:
    """Ids have one length and are written whole, so workers can share the pipe."""
    while job_id := os.read(job_pipe, ID_LENGTH):
        run(job_id.decode())
