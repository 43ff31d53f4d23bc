"""Waiting for a job, as long as the `Prefer` header (RFC 7240) asks."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Request
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from app.service import Service
from app.storage.database import UNAVAILABLE, Database

T = TypeVar("T")

MAX_WAIT_SECONDS = 3600

_WAIT = re.compile(r'wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?')
# A notification wakes the caller. Polling covers one that was lost.
_FIRST_POLL_SECONDS, _LAST_POLL_SECONDS = 0.5, 3.0
_NOTIFICATIONS_KEPT = 256
_LOCK_TRIES, _LOCK_PAUSE_SECONDS = 10, 0.001


@dataclass(frozen=True)
class Preference:
    wait: float | None = None
    respond_async: bool = False

    @classmethod
    def of(cls, request: Request) -> "Preference":
        return cls.parse(",".join(request.headers.getlist("prefer")))

    @classmethod
    def parse(cls, header: str) -> "Preference":
        """What is not understood is ignored, as the standard asks."""
        tokens = [token.partition(";")[0].strip() for token in header.lower().split(",")]
        waits = [float(match[1]) for token in tokens if (match := _WAIT.fullmatch(token))]
        return cls(min(waits[0], MAX_WAIT_SECONDS) if waits else None, "respond-async" in tokens)

    def seconds(self, default: float = 0) -> float:
        if self.wait is not None:
            return self.wait
        return 0 if self.respond_async else default

    def applied(self, finished: bool) -> dict[str, str]:
        """The response's `Preference-Applied` header, and when to poll if the work is not finished."""
        tokens = ["respond-async"] if self.respond_async and not finished else []
        tokens += [] if self.wait is None else [f"wait={self.wait:g}"]
        headers = {"Preference-Applied": ", ".join(tokens)} if tokens else {}
        return headers if finished else {**headers, "Retry-After": "1"}


_DESCRIPTION = "`wait=N` waits up to N seconds for the work; `respond-async` does not wait."
PREFER_PARAMETER = {
    "name": "prefer",
    "in": "header",
    "required": False,
    "description": _DESCRIPTION,
    "schema": {"type": "string"},
}


async def _preference(
    request: Request, prefer: Annotated[str | None, Header(description=_DESCRIPTION)] = None
) -> Preference:
    return Preference.of(request)


Prefer = Annotated[Preference, Depends(_preference)]


def is_finished(row: Row) -> bool:
    """Of a record, a batch or an audit."""
    return row.finished_at is not None


async def quick_read(database: Database, read: Callable[[], T]) -> T:
    """Runs a read of a row or two. On SQLite it never waits, and is over sooner than a thread wakes."""
    return read() if database.is_sqlite else await run_in_threadpool(read)


async def quick_write(database: Database, write: Callable[[bool], T]) -> T:
    """Runs `write(blocking)`, which stores a row or two. While SQLite's lock is free, that needs no thread either."""
    for _ in range(_LOCK_TRIES if database.is_sqlite else 0):
        try:
            return write(False)
        except BlockingIOError:
            await asyncio.sleep(_LOCK_PAUSE_SECONDS)
    return await run_in_threadpool(write, True)


class Waiters:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._events: dict[str, set[asyncio.Event]] = {}
        # A notification may come before its caller has begun to wait.
        self._recent: deque[str] = deque(maxlen=_NOTIFICATIONS_KEPT)
        self._notifications = service.runner.listen()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def until(
        self, subject: str, latest: T, load: Callable[[], T], finished: Callable[[T], bool], seconds: float
    ) -> T:
        """Calls `load` each time that a job of `subject` ends, until its result is `finished` or time is up.

        The work was accepted, so while the database is down the answer stays `latest`.
        """
        if seconds <= 0 or finished(latest):
            return latest
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self._loop.add_reader(self._notifications.reading, self._wake)
        deadline, pause, event = time.monotonic() + seconds, _FIRST_POLL_SECONDS, asyncio.Event()
        self._events.setdefault(subject, set()).add(event)
        if subject in self._recent:
            event.set()
        try:
            while not finished(latest):
                left = min(deadline, self._service.drain_until or deadline) - time.monotonic()
                if left <= 0:
                    break
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(pause, left)):
                        await event.wait()
                event.clear()
                pause = min(1.5 * pause, _LAST_POLL_SECONDS)
                with suppress(*UNAVAILABLE):
                    latest = await quick_read(self._service.database, load)
            return latest
        finally:
            self._events[subject].discard(event)
            if not self._events[subject]:
                del self._events[subject]

    def _wake(self) -> None:
        for subject in self._notifications.take(_NOTIFICATIONS_KEPT):
            self._recent.append(subject)
            for event in self._events.get(subject, ()):
                event.set()
