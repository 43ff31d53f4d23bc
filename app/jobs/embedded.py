"""The embedded mode: each queue is a pipe that this process's own workers read."""

from collections.abc import Callable

from app.jobs.pipes import IdPipe
from app.jobs.queues import Queue

_ENDED = "ended"


class EmbeddedRunner:
    def __init__(self, inherited: dict[str, IdPipe] | None = None) -> None:
        self._pipes = inherited or {name: IdPipe.open() for name in (*Queue, _ENDED)}

    def send(self, queue: str, job_id: str) -> None:
        self._pipes[queue].put(job_id)

    def backlog(self, queue: str) -> int | None:
        return self._pipes[queue].unread()

    def announce(self, subject: str) -> None:
        self._pipes[_ENDED].put(subject)

    def listen(self) -> IdPipe:
        return self._pipes[_ENDED]

    def consume(self, queue: str, run: Callable[[str], None], started: Callable[[], None]) -> None:
        started()
        while job_ids := self._pipes[queue].take():
            run(job_ids[0])

    def pipes(self) -> dict[str, IdPipe]:
        return self._pipes

    def close(self) -> None:
        for pipe in self._pipes.values():
            pipe.close()
