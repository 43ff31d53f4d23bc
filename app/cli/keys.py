"""The commands that manage API keys. They work on the database, so the service need not be running."""

from typing import Annotated

import typer

from app.cli.operate import open_database
from app.scopes import Scope
from models.errors import InputError

cli = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@cli.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will hold the key.")],
    scope: Annotated[
        Scope, typer.Option(help="manage: everything. ask: recourse on the named models. metrics: only /metrics.")
    ] = Scope.ASK,
    model: Annotated[list[str] | None, typer.Option(help="A model's name, for the scope ask; may be repeated.")] = None,
) -> None:
    """Print a new key. It cannot be shown again, and from now on every request needs a key."""
    from app.storage import keys

    if scope is Scope.ASK and not model:
        raise InputError("Name the models that this key may ask with --model, or choose another --scope.")
    if scope is not Scope.ASK and model:
        raise InputError(f"--model limits only the scope ask, not {scope}. Drop one of the two.")
    with open_database().write() as connection:
        key_id, secret = keys.create(connection, name, scope, model or ())
    typer.echo(f"Made the key {key_id}. Its secret is shown only this once:", err=True)
    typer.echo(secret)


@cli.command("list")
def list_keys() -> None:
    """Show every key, without its secret."""
    from app.storage import keys

    with open_database().read() as connection:
        rows = keys.listed(connection)
    for key in rows:
        state = f"revoked {key.revoked_at:%Y-%m-%d}" if key.revoked_at else f"made {key.created_at:%Y-%m-%d}"
        typer.echo("\t".join([key.id, key.name, " ".join([key.scope, *key.models]), state]))
    if not rows:
        typer.echo("There are no keys.", err=True)


@cli.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID", help="As `recourse keys list` shows it.")]) -> None:
    """Stop a key from working, at once and on every server."""
    from app.storage import keys

    with open_database().write() as connection:
        if not keys.revoke(connection, key_id):
            raise InputError(f"There is no key with the id '{key_id}'. `recourse keys list` shows them.")
    typer.echo(f"Revoked the key {key_id}.")
