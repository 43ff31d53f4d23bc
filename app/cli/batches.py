"""`recourse batch` and `recourse recheck`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from app.cli import arguments
from app.cli.arguments import FILE, LOCAL, AsJson, Key, Url, check_output, json_list, request_options
from models.errors import InputError

_ROWS_SHOWN = 10

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", dir_okay=False, help="Where to save the results: CSV, or JSON if named .json."),
]


def batch(
    model: arguments.Model,
    data: Annotated[Path, typer.Argument(help="The applicants: a table, or a .json file with a list.", **FILE)],
    output: Output = None,
    method: arguments.Method = None,
    gamma: arguments.Gamma = None,
    min_success_probability: arguments.Chance = None,
    max_actions: arguments.MaxActions = None,
    alternatives: arguments.Alternatives = None,
    within_months: arguments.WithinMonths = None,
    withstand: arguments.Withstand = None,
    keep_choices: arguments.KeepChoices = False,
    language: arguments.Language = None,
    earlier: Annotated[
        Path | None, typer.Option(help="A table of earlier rows, each with its reference and months_ago.", **FILE)
    ] = None,
    reference_column: Annotated[str | None, typer.Option(help="The column of your own ids.")] = None,
    score_column: Annotated[str | None, typer.Option(help="The column of your own h, or points, to check.")] = None,
    options: arguments.Options = "{}",
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Ask a running service for many applicants' plans. Ctrl-C cancels the rest, and keeps what is answered."""
    from app.cli import display, remote

    flags = {"gamma": gamma, "min_success_probability": min_success_probability, "max_actions": max_actions}
    flags |= {"alternatives": alternatives, "within_months": within_months}
    flags |= {"keep_choices": keep_choices or None}
    columns = {"reference_column": reference_column, "score_column": score_column}
    asked = request_options(options, withstand, **flags, **columns, method=method, language=language)
    check_output(output, data, earlier)
    is_list = data.suffix.lower() == ".json"
    if is_list and earlier:
        raise InputError("--earlier goes with a table. In a JSON list, give each applicant its own key `earlier`.")
    with remote.connected(url, key) as client:
        with display.progress_bars() as bars:
            if is_list:
                work = client.batch(model, json_list(data, "the applicants"), wait=0, **asked)
            else:
                with remote.uploading(bars, data) as table:
                    work = client.batch(model, table, earlier=earlier, wait=0, **asked)
            get, cancel = partial(client.get_batch, work.id), partial(client.cancel_batch, work.id)
            work = remote.follow(bars, f"Answering {work.total:,} rows", get, cancel)
        results = partial(client.batch_results, work.id)
        if output:
            remote.save_results(client, output, work.results, results, partial(client.batch_csv, work.id))
        if as_json:
            sys.stdout.writelines(remote.json_items(client, results()))
        else:
            display.show_batch(work.to_json(), results(limit=_ROWS_SHOWN)["items"])
            display.say(f"\nResults: {output or client.url + work.results + '?format=csv'}")
    if work.status != "done":
        raise typer.Exit(remote.INTERRUPTED)


def recheck(
    model: arguments.Model,
    since: Annotated[str | None, typer.Option(help="Only plans given at or after this date or time.")] = None,
    min_success_probability: Annotated[
        float | None, typer.Option(help="The least chance that leaves a plan valid; by default, its own goal.")
    ] = None,
    output: Output = None,
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """List the open plans of earlier versions that this version would break. Ctrl-C cancels the rest."""
    from app.cli import display, remote

    check_output(output)
    with remote.connected(url, key) as client:
        with display.progress_bars() as bars:
            work = client.recheck(model, since=since, min_success_probability=min_success_probability, wait=0)
            ids = work.model_id, work.id
            get, cancel = partial(client.get_recheck, *ids), partial(client.cancel_recheck, *ids)
            work = remote.follow(bars, f"Checking {work.total:,} records", get, cancel)
        if output:
            pages, as_csv = partial(client.recheck_results, *ids), partial(client.recheck_csv, *ids)
            remote.save_results(client, output, work.results, pages, as_csv)
        if as_json:
            display.print_json(work.to_json())
        else:
            display.show_recheck(work.to_json(), _ROWS_SHOWN)
            display.say(f"\nResults: {output or client.url + work.results + '?format=csv'}")
    if work.status != "done":
        raise typer.Exit(remote.INTERRUPTED)
