"""`recourse models`: the versions of each name, and which one is live."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import arguments
from app.cli.arguments import LOCAL, AsJson, Key, Url
from models.errors import InputError

if TYPE_CHECKING:
    from recourse_client import Model

cli = typer.Typer(help="List, inspect, promote and delete the versions of models.", no_args_is_help=True)

ModelId = Annotated[str, typer.Argument(metavar="ID", help="As `recourse models list` shows it.")]


@cli.command("list")
def list_models(
    name: Annotated[str | None, typer.Argument(help="Only this name's versions.")] = None,
    limit: arguments.Limit = 50,
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Show the newest versions, each with its id, whether it is live, and its verdict."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        page = client.list_models(name=name, limit=limit)
    if as_json:
        display.print_json(page.to_json())
        return
    for model in page.items:
        level = model.verdict.level if model.verdict else ""
        display.say(f"{model.id}  {model.name}  version {model.version}  {_standing(model)}  {level}".rstrip())
    remote.say_if_more(page, "models")


@cli.command()
def show(model: arguments.Model, as_json: AsJson = False, url: Url = LOCAL, key: Key = None) -> None:
    """Show a model's verdict, and what to mend."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        found = client.get_model(model)
    if as_json:
        display.print_json(found.to_json())
    else:
        display.say(f"{found.name}, version {found.version}: {_standing(found)}. {found.error or ''}".rstrip(), "bold")
        show_verdict(found)


@cli.command()
def spec(model: arguments.Model, url: Url = LOCAL, key: Key = None) -> None:
    """Print the spec that a model was fitted with, to change it and fit again."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        display.print_json(client.get_spec(model))


@cli.command()
def promote(model_id: ModelId, url: Url = LOCAL, key: Key = None) -> None:
    """Make a version the one that its name answers with. To roll back, promote an older one."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        model = client.promote(model_id)
    display.say(f"{model.name} now answers with version {model.version}.", "bold")
    if model.verdict and model.verdict.level != "ready":
        show_verdict(model)


@cli.command()
def delete(
    model_id: ModelId,
    live: Annotated[bool, typer.Option("--live", help="Delete it even if it is the live version.")] = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Delete a version with its training rows. The records of its answers stay."""
    from app.cli import display, remote

    with remote.connected(url, key) as client:
        model = client.get_model(model_id)
        if model.live and model.id == model_id and not live:
            raise InputError(f"This is the live version of '{model.name}'. Promote another first, or give --live.")
        client.delete_model(model_id)
        now = client.list_models(name=model.name, live=True).items
    after = f"answers with version {now[0].version}" if now else "has no live version"
    display.say(f"Deleted version {model.version}. {model.name} {after}.")


def show_verdict(model: "Model") -> None:
    from app.cli import display

    if model.verdict:
        display.say(f"\nVerdict: {model.verdict.level}", "bold")
        for finding in model.verdict.findings:
            level = "accepted" if finding.accepted else finding.level
            display.say(f"  - [{level}] {finding.sentence} {finding.fix} ({finding.id})")
        if model.candidate:
            display.say(f"\nIt is a candidate. To go live: recourse models promote {model.id}")


def _standing(model: "Model") -> str:
    if model.status != "ready":
        return model.status
    return "live" if model.live else "candidate" if model.candidate else "replaced"
