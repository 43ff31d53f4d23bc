"""Brings the database to this release's schema."""

import time
from importlib.resources import files
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, inspect, text

from app.errors import SetupError
from app.storage.database import UNAVAILABLE, Database, lift_time_limit

if TYPE_CHECKING:
    from alembic.config import Config

# The newest migration, named here so that an ordinary start need not import Alembic.
HEAD = "0003"

_ADVISORY_LOCK = int.from_bytes(b"recourse")


def revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(text("SELECT version_num FROM alembic_version"))


def migrate(database: Database) -> None:
    """Safe to run from several processes at once. Raises `SetupError`, having changed nothing, if it cannot."""
    try:
        with database.read() as connection:
            current = revision(connection)
        if current != HEAD:
            _upgrade(database)
        if database.is_sqlite:
            _use_write_ahead_log(database)
    except (*UNAVAILABLE, exc.DatabaseError) as error:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        raise SetupError(f"The database at {database} cannot be used: {cause}") from error


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config


def _upgrade(database: Database) -> None:
    # Alembic is slow to import, and a database that is up to date does without it.
    from alembic import command
    from alembic.script import ScriptDirectory

    # One transaction under one lock: a second process waits, then finds nothing left to do.
    with database.write() as connection:
        lift_time_limit(connection)
        if not database.is_sqlite:
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _ADVISORY_LOCK})
        config, current = alembic_config(connection), revision(connection)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        if current is not None and current not in known:
            raise SetupError(
                f"The database has schema {current}, from a newer release; this one knows up to {HEAD}. "
                "It was left untouched. Upgrade this installation, or restore a backup from before the upgrade."
            )
        command.upgrade(config, "head")


def _use_write_ahead_log(database: Database, tries: int = 100) -> None:
    """Lets readers and a writer work at once. SQLite does not wait for the lock that this needs."""
    for left in reversed(range(tries)):
        try:
            with database.read() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except exc.OperationalError as error:
            if not left or "locked" not in str(error.orig):
                raise
            time.sleep(0.1)
