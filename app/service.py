"""What one `recourse serve` or `recourse worker` process holds while it runs."""

import time
from collections.abc import Sequence
from typing import Self

from app.jobs.janitor import Janitor
from app.jobs.queues import Queue
from app.jobs.runner import open_runner
from app.jobs.supervisor import Supervisor
from app.settings import Settings
from app.storage import keys
from app.storage.database import Database
from app.storage.jobs import Job
from app.storage.migrate import migrate


class Service:
    """Making one migrates the database. As a context manager, it runs workers for `queues`."""

    def __init__(self, settings: Settings, queues: Sequence[Queue]) -> None:
        self.settings = settings
        self.database = Database(settings)
        migrate(self.database)
        self.runner = open_runner(settings)
        self.drain_until: float | None = None  # on the monotonic clock
        self._supervisor = Supervisor(settings, self.database, self.runner, queues)
        self._janitor = Janitor(settings, self.database, self.runner)
        self.known_to_have_keys = settings.admin_key is not None

    def __enter__(self) -> Self:
        self._supervisor.start()
        self._janitor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.begin_drain()
        self._janitor.stop()
        self._supervisor.stop(lambda: self.drain_until or 0)
        self.runner.close()
        self.database.close()

    def send(self, *jobs: Job) -> None:
        """Hands jobs to the workers. Their rows must have been committed."""
        for job in jobs:
            self.runner.send(job.queue, job.id)

    def has_keys(self) -> bool:
        """Once true, always true: keys are revoked, never deleted."""
        if not self.known_to_have_keys:
            with self.database.read() as connection:
                self.known_to_have_keys = keys.any_made(connection)
        return self.known_to_have_keys

    def begin_drain(self, now: bool = False) -> None:
        """Sets the time by which work in hand must end."""
        if now or self.drain_until is None:
            self.drain_until = time.monotonic() + (0 if now else self.settings.drain_seconds)
