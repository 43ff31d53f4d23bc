"""`recourse records`: finding answers, and deciding whether to send them."""

from enum import StrEnum
from typing import Annotated

import typer

from app.cli import arguments
from app.cli.arguments import LOCAL, AsJson, Key, Url

cli = typer.Typer(help="Find, read and review the records of answers.", no_args_is_help=True)

RecordId = Annotated[str, typer.Argument(metavar="ID", help="As `recourse records list` shows it.")]


class Decision(StrEnum):
    SEND = "send"
    WITHHOLD = "withhold"


@cli.command("list")
def list_records(
    reference: Annotated[str | None, typer.Option(help="Your own id for the application.")] = None,
    model: Annotated[str | None, typer.Option(help="An id, or a name for all of its versions.")] = None,
    since: Annotated[str | None, typer.Option(help="Made at or after this date or time, in UTC.")] = None,
    until: Annotated[str | None, typer.Option(help="Made before this date or time.")] = None,
    review: Annotated[
        str | None, typer.Option(help="open, for those that wait for a person; send; or withhold.")
    ] = None,
    limit: arguments.Limit = 50,
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Show the newest records that match."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        page = client.list_records(
            reference=reference, model=model, since=since, until=until, review=review, limit=limit
        )
    if as_json:
        display.print_json(page.to_json())
        return
    for record in page.items:
        flagged = "to be reviewed" if getattr(record, "review", None) else ""
        state = record.reviewed.decision if record.reviewed else flagged
        cells = [record.id, f"{record.created_at:%Y-%m-%d %H:%M}", record.reference or "-", record.status, state]
        display.say("  ".join(cells).rstrip())
    remote.say_if_more(page, "records")


@cli.command()
def show(record_id: RecordId, as_json: AsJson = False, url: Url = LOCAL, key: Key = None) -> None:
    """Show a record's answer as `ask` did. An evaluation is shown as JSON."""
    from app.cli import asking, remote

    with remote.connected(url, key) as client:
        record = client.get_record(record_id)
        asking.show(client, record, as_json or record.kind == "evaluation")


@cli.command()
def review(
    record_id: RecordId,
    decision: Annotated[Decision, typer.Argument(show_default=False)],
    plan: Annotated[int | None, typer.Option(min=1, help="The plan to send, numbered as `ask` prints.")] = None,
    note: Annotated[str | None, typer.Option(help="For your own file; the applicant does not see it.")] = None,
    reviewer: Annotated[str | None, typer.Option(help="Who decides, where people share a key.")] = None,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Record that an answer is to be sent to the applicant, or withheld."""
    from app.cli import remote

    with remote.connected(url, key) as client:
        client.review(record_id, decision.value, plan=plan and plan - 1, note=note, reviewer=reviewer)
        sent = f"It may be sent: {client.url}/recourse/{record_id}/report"
    typer.echo(sent if decision is Decision.SEND else "It is withheld.")
