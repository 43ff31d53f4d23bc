"""Connections to SQLite or PostgreSQL, and the little SQL in which they differ."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Double, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import SetupError
from app.settings import MEGABYTE, Settings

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
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgresql_engine(url)

    def read(self) -> Connection:
        """A context manager for queries that change nothing."""
        return self.engine.connect()

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[Connection]:
        """One transaction, committed unless the block raises.

        Unless `durable`, the commit does not wait for the disk, and a power cut may undo it.
        """
        with self.engine.begin() as connection:
            if self.is_sqlite:
                if connection.info.get("durable") != durable:
                    connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                    connection.info["durable"] = durable
                # A reader that turns writer fails at once when another writes; one that starts as a writer waits.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(_BEGIN if durable else f"{_BEGIN}; SET LOCAL synchronous_commit = off")
            yield connection

    def scrub(self) -> None:
        """Drops the copies of deleted rows that SQLite's write-ahead log still holds."""
        if self.is_sqlite:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").close()

    def close(self) -> None:
        self.engine.dispose()


def is_read_only(connection: Connection) -> bool:
    """As a PostgreSQL standby is, which an address may still point at after a failover."""
    return (
        connection.dialect.name != "sqlite"
        and connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on"
    )


def upsert(connection: Connection, table: Table) -> Any:
    """An INSERT that has `on_conflict_do_update`."""
    if connection.dialect.name == "sqlite":
        from sqlalchemy.dialects import sqlite

        return sqlite.insert(table)
    from sqlalchemy.dialects import postgresql

    return postgresql.insert(table)


def _sqlite_engine(url: URL) -> Engine:
    file = Path(url.database or "")
    try:
        if not file.exists():
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            file.touch(mode=0o600)
    except OSError as error:
        raise SetupError(f"Cannot make the database {file}: {error.strerror}. Set RECOURSE_HOME.") from None
    engine = create_engine(url, connect_args={"timeout": 20, "isolation_level": None}, max_overflow=-1, **_OPTIONS)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        for pragma in ("secure_delete = ON", f"journal_size_limit = {16 * MEGABYTE}"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    timeouts = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 20_000}
    arguments = {name: value for name, value in timeouts.items() if name not in url.query}
    # As on SQLite, only `write` begins a transaction, which spares a read two round trips.
    arguments["autocommit"] = True
    return create_engine(url, pool_pre_ping=True, connect_args=arguments, max_overflow=5, pool_timeout=10, **_OPTIONS)
