"""The commands that run the service."""

import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.errors import SetupError
from app.jobs.preload import collect_less_often
from app.jobs.queues import Queue
from app.logs import configure_logging
from models.processes import ONE_THREAD

if TYPE_CHECKING:
    from app.settings import Settings
    from app.storage.database import Database

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")]


def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs an API key to exist.")] = "127.0.0.1",
    port: Port = 8000,
) -> None:
    """Migrate the database and serve the API, with its own workers unless a broker is set."""
    settings = prepare_process()
    from app import server

    server.serve(settings, host, port)


def worker(
    queue: Annotated[
        list[Queue] | None, typer.Option(help="A queue to serve; may be repeated. All by default.")
    ] = None,
) -> None:
    """Run worker processes for the broker."""
    settings = prepare_process()
    from app import server

    server.work(settings, queue or list(Queue))


def migrate() -> None:
    """Bring the database to this release's schema."""
    from app.storage.migrate import HEAD

    open_database().close()
    typer.echo(f"The database is at schema {HEAD}.")


def strip_records(
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be removed.")] = False,
    by_name: Annotated[
        bool, typer.Option("--by-name", help="For a deleted model's records, go by its name's remaining versions.")
    ] = False,
) -> None:
    """Remove from stored requests, for good, the values of keys that are no features. The service may be running."""
    from app.uploads import stripping

    database = open_database()
    result = stripping.strip_records(database, dry_run, by_name)
    database.close()
    typer.echo(f"{'Would strip' if dry_run else 'Stripped'} {result.changed:,} of {result.seen:,} records.")
    for key, count in result.keys.most_common():
        typer.echo(f"  {key!r}: {count:,}")
    advice = "No version of the name is left, so erase them" if by_name else "Give --by-name, or erase them"
    for name, count in result.skipped.most_common():
        typer.echo(f"Left {count:,} records of deleted versions of {name!r}, whose features are not known. {advice}.")


def prepare_process(**defaults: Any) -> "Settings":
    """Reads the settings, with `defaults` for those that the environment leaves out, and sets up the logs."""
    from pydantic import ValidationError

    from app.settings import Settings

    os.environ.update(ONE_THREAD)
    collect_less_often()
    try:
        settings = Settings()
    except ValidationError as error:
        faults = [
            f"RECOURSE_{str(e['loc'][0]).upper()}: {e['msg'].removeprefix('Value error, ')}." for e in error.errors()
        ]
        raise SetupError(" ".join(faults)) from None
    settings = settings.model_copy(update={k: v for k, v in defaults.items() if k not in settings.model_fields_set})
    configure_logging(settings.log_level)
    return settings


def open_database() -> "Database":
    from app.storage.database import Database
    from app.storage.migrate import migrate

    database = Database(prepare_process())
    migrate(database)
    return database
