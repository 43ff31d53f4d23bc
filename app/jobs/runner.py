"""The one interface behind which the embedded and Celery modes differ."""

from collections.abc import Callable
from typing import Protocol

from app.jobs.embedded import EmbeddedRunner
from app.jobs.pipes import IdPipe
from app.settings import Settings


class Runner(Protocol):
    """Carries job ids to workers, and notifications of ended jobs back.

    Either may be lost or come twice, since the job row is the truth. So a broker that is down raises nothing here.
    """

    def send(self, queue: str, job_id: str) -> None:
        """Never waits for the broker."""

    def backlog(self, queue: str) -> int | None:
        """How many ids are waiting for a worker; None if the broker cannot be reached."""

    def announce(self, subject: str) -> None:
        """Tells every listener that a job of `subject` has ended."""

    def listen(self) -> IdPipe:
        """The pipe in which announced subjects arrive."""

    def consume(self, queue: str, run: Callable[[str], None], started: Callable[[], None]) -> None:
        """In a worker process: calls `run` with one id after another, for good."""

    def pipes(self) -> dict[str, IdPipe]:
        """What a worker process must inherit, and pass to `open_runner`."""

    def close(self) -> None: ...


def open_runner(settings: Settings, inherited: dict[str, IdPipe] | None = None) -> Runner:
    if settings.broker_url:
        from app.jobs.broker import CeleryRunner  # loads Celery

        return CeleryRunner(settings.broker_url, settings.broker_ca_file)

    return EmbeddedRunner(inherited)
