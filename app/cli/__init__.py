"""The `recourse` command. Its modules import the service only when a command runs, so that `--help` is quick."""

import typer

from app.cli import asking, batches, demo, fitting, health, keys, operate, records, versions
from models.errors import RecourseError

cli = typer.Typer(
    help="Causal, probabilistic recourse for denied loan applicants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(operate.serve)
cli.command()(operate.worker)
cli.command()(operate.migrate)
cli.command()(operate.strip_records)
cli.command()(health.health)
cli.command()(demo.demo)
cli.command()(fitting.draft)
cli.command()(fitting.fit)
cli.command()(asking.ask)
cli.command()(asking.follow_up)
cli.command()(batches.batch)
cli.command()(batches.recheck)
cli.add_typer(versions.cli, name="models")
cli.add_typer(records.cli, name="records")
cli.add_typer(keys.cli, name="keys")


def main() -> None:
    try:
        cli(prog_name="recourse")
    except RecourseError as error:
        typer.echo(f"Error: {error}", err=True)
        raise SystemExit(1) from None
