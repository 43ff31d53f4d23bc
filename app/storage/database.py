"""Transactions on SQLite or PostgreSQL, and the little SQL in which they differ."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, Table, exc, make_url
from sqlalchemy.dialects.sqlite import insert as sqlite_insert
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.settings import Settings
from app.storage import sqlite
from app.storage.prepared import run_sql

# The database is down, full, locked or read-only: the same work may succeed later.
UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.ProgrammingError, exc.TimeoutError)

# The timeout frees the locks of a host that vanished in the middle of a transaction.
_BEGIN = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'"
_OPTIONS: dict[str, Any] = {"hide_parameters": True, "pool_size": 10, "pool_use_lifo": True}


class Clock(FunctionElement[float]):
    """Seconds since 1970 on the database's clock."""

    type = Double()
    inherit_cache = True


@compiles(Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Clock, "postgresql")
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


class Database:
    def __init__(self, settings: Settings) -> None:
        default = URL.create("sqlite", database=str(settings.home.expanduser() / "recourse.db"))
        url = make_url(settings.database_url or default)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._connect: Callable[[], AbstractContextManager[Connection]]
        self._connect_nonblocking: Callable[[], AbstractContextManager[Connection]]
        if self.is_sqlite:
            self.engine = sqlite.open_engine(url, **_OPTIONS)
            self._lock = sqlite.WriteLock(Path(url.database or ""))
            self._kept = [sqlite.KeptConnections(self.engine)]
            self._kept.append(sqlite.KeptConnections(sqlite.open_engine(url, blocking=False, **_OPTIONS)))
            self._connect, self._connect_nonblocking = (kept.connect for kept in self._kept)
        else:
            from app.storage import postgresql  # loads psycopg

            self.engine, self._kept = postgresql.open_engine(url, settings.database_seconds, **_OPTIONS), []
            # A statement that we give up on must not stay queued for a lock, holding one of the server's connections.
            self._begin = f"{_BEGIN}; SET LOCAL lock_timeout = {1000 * settings.database_seconds:.0f}"
            self._connect = self._connect_nonblocking = self.engine.connect
        # True at first, since the process before this one may have ended with a scrub still due.
        self.scrub_is_due = self.is_sqlite

    def __str__(self) -> str:
        """Its address, without the password or the options, which may hold one."""
        url = self.engine.url
        return str(url.set(query={name: url.query[name] for name in ("host", "port") if name in url.query}))

    def read(self) -> AbstractContextManager[Connection]:
        """For queries that change nothing."""
        return self._connect()

    @contextmanager
    def write(self, durable: bool = True, blocking: bool = True) -> Iterator[Connection]:
        """One transaction, committed unless the block raises.

        Unless `durable`, the commit does not wait for the disk, and a power cut may undo it. Unless `blocking`,
        SQLite raises `BlockingIOError` where it would wait for another writer.
        """
        with (
            self._connect() if blocking else self._connect_nonblocking() as connection,
            self._lock.held(blocking) if self.is_sqlite else nullcontext(),
            connection.begin(),
        ):
            if self.is_sqlite:
                sqlite.begin(connection, durable, blocking)
            else:
                run_sql(connection, self._begin if durable else f"{self._begin}; SET LOCAL synchronous_commit = off")
            yield connection

    def flush(self) -> None:
        """Makes SQLite's earlier commits durable, as any later durable commit also does."""
        if self.is_sqlite:
            sqlite.sync_log(Path(self.engine.url.database or ""))

    def scrub(self, tries: int = 8) -> None:
        """Drops the copies of deleted rows in SQLite's write-ahead log. If a reader prevents it, it stays due."""
        if self.is_sqlite:
            self.scrub_is_due = done = False
            try:
                with self.read() as connection:
                    done = sqlite.truncate_log(connection, self._lock, tries)
            finally:
                self.scrub_is_due |= not done

    def close(self) -> None:
        for kept in self._kept:
            kept.close()
        self.engine.dispose()


def lift_time_limit(connection: Connection) -> None:
    """Lets the statements of this transaction take as long as they need, while the server answers."""
    if connection.dialect.name != "sqlite":
        run_sql(connection, "SET LOCAL lock_timeout = 0")
        connection.connection.driver_connection.time_limit = math.inf  # type: ignore[union-attr]


def is_read_only(connection: Connection) -> bool:
    """As a PostgreSQL standby is, which an address may still point at after a failover."""
    return (
        connection.dialect.name != "sqlite"
        and connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on"
    )


def upsert(connection: Connection, table: Table) -> Any:
    """An INSERT that has `on_conflict_do_update`."""
    if connection.dialect.name == "sqlite":
        return sqlite_insert(table)
    from sqlalchemy.dialects import postgresql  # slow to import, and SQLite does without it

    return postgresql.insert(table)
