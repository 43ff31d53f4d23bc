"""`recourse ask` and `recourse follow-up`."""

import math
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import arguments
from app.cli.arguments import LOCAL, AsJson, Key, Url, applicant_values, json_list, request_options
from models.errors import RecourseError

if TYPE_CHECKING:
    from recourse_client import Client, Record

# A slower answer gets a progress bar.
_QUIET_SECONDS = 2


def ask(
    model: arguments.Model,
    applicant: arguments.Applicant,
    method: arguments.Method = None,
    gamma: arguments.Gamma = None,
    min_success_probability: arguments.Chance = None,
    max_actions: arguments.MaxActions = None,
    alternatives: arguments.Alternatives = None,
    within_months: arguments.WithinMonths = None,
    withstand: arguments.Withstand = None,
    keep_choices: arguments.KeepChoices = False,
    language: arguments.Language = None,
    earlier: arguments.Earlier = None,
    score: arguments.Score = None,
    reference: Annotated[str | None, typer.Option(help="Your own id for the application.")] = None,
    options: arguments.Options = "{}",
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Ask a running service for one applicant's plans."""
    from app.cli import remote

    flags = {"gamma": gamma, "min_success_probability": min_success_probability, "max_actions": max_actions}
    flags |= {"alternatives": alternatives, "within_months": within_months, "score": score}
    flags |= {"keep_choices": keep_choices or None}
    asked = request_options(options, withstand, **flags, method=method, reference=reference, language=language)
    asked |= _earlier(earlier)
    values = applicant_values(applicant)
    with remote.connected(url, key) as client:
        # A key of its own, so that asking again after a new fit gets the new version's answer.
        record = client.recourse(model, values, wait=_QUIET_SECONDS, idempotency_key=str(uuid.uuid4()), **asked)
        show(client, record, as_json)


def follow_up(
    record: Annotated[str, typer.Argument(help="The id of the record that gave the plan.", show_default=False)],
    applicant: arguments.Applicant,
    plan: Annotated[
        int | None, typer.Option(min=1, help="The plan that was followed, numbered as `ask` prints.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The version that decides now; the live one when absent.")] = None,
    earlier: arguments.Earlier = None,
    score: arguments.Score = None,
    options: arguments.Options = "{}",
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Show how far an applicant, as they are now, has got with their plan, and whether they now pass."""
    from app.cli import remote

    asked = request_options(options, None, score=score, plan=plan and plan - 1, model=model) | _earlier(earlier)
    values = applicant_values(applicant)
    with remote.connected(url, key) as client:
        show(client, client.follow_up(record, values, wait=_QUIET_SECONDS, **asked), as_json)


def _earlier(path: Path | None) -> dict[str, Any]:
    return {"earlier": json_list(path, "the earlier rows")} if path else {}


def show(client: "Client", record: "Record", as_json: bool) -> None:
    from app.cli import display

    if not record.finished:
        with display.progress_bars() as bars:
            bar = bars.add_task("Searching", total=None)
            record = client.get_record(record.id, wait=math.inf)
            bars.remove_task(bar)
    if record.error:
        raise RecourseError(record.error)
    document: dict[str, Any] = record.to_json()
    if as_json:
        display.print_json(document)
    else:
        display.show_answer(document, client.url)
        if reviewed := record.reviewed:
            plan = "" if reviewed.plan is None else f" plan {reviewed.plan + 1}"
            who = reviewed.reviewer or reviewed.key_name
            when = f"{reviewed.decided_at:%Y-%m-%d}" + (f" by {who}" if who else "")
            display.say(f"Reviewed on {when}: {reviewed.decision}{plan}. {reviewed.note or ''}".rstrip(), "bold")
