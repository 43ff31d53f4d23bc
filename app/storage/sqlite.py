"""SQLite's connections, its write lock and its write-ahead log."""

import fcntl
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from app.errors import SetupError
from app.settings import MEGABYTE
from app.storage.prepared import run_sql

_OLDEST = (3, 35)  # the first with RETURNING
_LOCK_SECONDS = 20
_KEPT = 4
# A checkpoint holds up every writer for as long as it waits for a reader.
_CHECKPOINT_SECONDS = 0.025
# The versions that mend the WAL-reset bug: the first, and two backports.
_MENDED, _BACKPORTS = (3, 51, 3), ((3, 44, 6), (3, 50, 7))
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.0005, 0.01


def open_engine(url: URL, blocking: bool = True, **options: Any) -> Engine:
    """Unless `blocking`, its connections wait for no lock, and leave checkpoints to others."""
    if sqlite3.sqlite_version_info < _OLDEST:
        raise SetupError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and the service needs 3.35 or newer. "
            "Use a Python with a newer SQLite, or set RECOURSE_DATABASE_URL to a PostgreSQL database."
        )
    file = Path(url.database or "")
    try:
        if not file.exists():
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            file.touch(mode=0o600)
    except OSError as error:
        raise SetupError(f"Cannot make the database {file}: {error.strerror}. Set RECOURSE_HOME.") from None
    arguments = {"timeout": _LOCK_SECONDS if blocking else 0, "isolation_level": None}
    engine = create_engine(url, connect_args=arguments, max_overflow=-1, **options)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA secure_delete = ON")
        connection.execute(f"PRAGMA journal_size_limit = {16 * MEGABYTE}")
        if not blocking:
            connection.execute("PRAGMA wal_autocheckpoint = 0")

    return engine


class KeptConnections:
    """Keeps a few connections out of the engine's pool, whose checkout takes longer than a query on SQLite does."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._idle: list[Connection] = []

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._engine.connect()
        try:
            yield connection
            connection.rollback()
        except BaseException:
            connection.close()
            raise
        if len(self._idle) < _KEPT:
            self._idle.append(connection)
        else:
            connection.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        self._engine.dispose()


def has_wal_reset_bug(version: tuple[int, ...]) -> bool:
    return version < _MENDED and not any(version[:2] == mended[:2] and version >= mended for mended in _BACKPORTS)


class WriteLock:
    """Keeps every checkpoint apart from the writes of other connections, in any of the service's processes.

    A checkpoint reads the log's header without SQLite's write lock. If another connection's commit then restarts the
    log, a version with the WAL-reset bug marks frames as copied that never were, and they are lost. Even a TRUNCATE
    checkpoint can do so, as it goes on without the write lock if it cannot get it. An automatic checkpoint runs inside
    COMMIT, so it is enough to hold this lock around each write transaction and each explicit checkpoint.

    The lock is on the database's folder: closing a descriptor of the file itself would drop SQLite's own locks.
    """

    def __init__(self, database: Path) -> None:
        self._folder = database.resolve().parent if has_wal_reset_bug(sqlite3.sqlite_version_info) else None

    @contextmanager
    def held(self, blocking: bool = True, seconds: float = _LOCK_SECONDS) -> Iterator[None]:
        """Fails as SQLite's own lock would: with `OperationalError`, or unless `blocking` with `BlockingIOError`."""
        if self._folder is None:
            yield
            return
        with ExitStack() as stack:
            try:
                stack.callback(os.close, folder := os.open(self._folder, os.O_RDONLY))
                _acquire(folder, seconds if blocking else 0)
            except OSError as error:
                is_busy = isinstance(error, BlockingIOError)
                if is_busy and not blocking:
                    raise
                cause = "database is locked" if is_busy else f"its folder cannot be locked: {error.strerror}"
                raise exc.OperationalError(None, None, sqlite3.OperationalError(cause)) from None
            # Closing would not do, while a child process that is starting still has a copy of the descriptor.
            stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)
            yield


def _acquire(descriptor: int, seconds: float) -> None:
    """It polls, since a blocking `flock` has no time limit."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE_SECONDS
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def begin(connection: Connection, durable: bool, blocking: bool) -> None:
    if connection.info.get("durable") != durable:
        run_sql(connection, f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.info["durable"] = durable
    try:
        # A reader that turns writer fails at once when another writes; one that starts as a writer waits.
        run_sql(connection, "BEGIN IMMEDIATE")
    except exc.OperationalError as error:
        if not blocking and "locked" in str(error.orig):
            raise BlockingIOError from None
        raise


def sync_log(database: Path) -> None:
    # Without a log, a checkpoint has already put everything on the disk. SQLite keeps no lock on this file.
    with suppress(FileNotFoundError), open(f"{database.resolve()}-wal", "rb", buffering=0) as log:
        os.fsync(log.fileno())


def truncate_log(connection: Connection, lock: WriteLock, tries: int) -> bool:
    """Moves the log into the database and empties it. False if it was in use at each try."""
    run_sql(connection, f"PRAGMA busy_timeout = {1000 * _CHECKPOINT_SECONDS:.0f}")
    try:
        for attempt in range(tries):
            if attempt:
                time.sleep(2 * _CHECKPOINT_SECONDS)
            with ExitStack() as stack:
                try:
                    stack.enter_context(lock.held(seconds=_CHECKPOINT_SECONDS))
                except exc.OperationalError:
                    continue
                if not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()[0][0]:
                    return True
        return False
    finally:
        run_sql(connection, f"PRAGMA busy_timeout = {1000 * _LOCK_SECONDS}")
