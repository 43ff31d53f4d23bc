"""The one interface behind which the embedded and Celery modes differ."""

from collections.abc import Callable
from typing import Protocol

from app.settings import Settings


class Runner(Protocol):
    """Carries job ids to workers, and notifications of ended jobs back.

    Either may be lost or come twice, since the job row is the truth. So a broker that is down raises nothing here.
    """

    def send(self, queue: str, job_id: str) -> None: ...

    def backlog(self, queue: str) -> int | None:
        """How many ids are waiting for a worker; None if the broker cannot be reached."""

    def announce(self, subject: str) -> None:
        """Tells every listener that a job of `subject` has ended."""

    def listen(self, callback: Callable[[str], None]) -> None:
        """`callback` is called from another thread."""

    def pipe(self, queue: str) -> int | None:
        """The file descriptor that a worker process must inherit to receive ids, if any."""

    def close(self) -> None: ...


def open_runner(settings: Settings) -> Runner:
    if settings.broker_url:
        from app.jobs.broker import CeleryRunner

        return CeleryRunner(settings.broker_url)
    from app.jobs.embedded import EmbeddedRunner

    return EmbeddedRunner()
