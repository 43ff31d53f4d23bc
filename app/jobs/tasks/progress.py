"""Stores a long job's progress, a few times a second at most."""

import time
from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import Connection

from app.storage.database import UNAVAILABLE, Database

_REPORT_SECONDS = 0.25


class Progress:
    def __init__(self, database: Database, subject: str, store: Callable[[Connection, str, float, str], None]) -> None:
        self._database, self._subject, self._store = database, subject, store
        self._stage, self._reported = "", 0.0

    def __call__(self, share: float, stage: str) -> None:
        if stage == self._stage and time.monotonic() < self._reported + _REPORT_SECONDS:
            return
        self._stage, self._reported = stage, time.monotonic()
        # Progress is not worth failing a job for, and it is complete only once the result is stored.
        with suppress(*UNAVAILABLE), self._database.write(durable=False) as connection:
            self._store(connection, self._subject, min(float(share), 0.99), stage)
