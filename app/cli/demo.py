"""`recourse demo`: the service, with the example model fitted and one applicant answered."""

import json
import math
import shlex
from typing import TYPE_CHECKING, Any

import typer

from app.cli.operate import Port, prepare_process
from app.example import example_applicant, example_spec, example_table

if TYPE_CHECKING:
    from recourse_client import Client


def demo(port: Port = 8000) -> None:
    """Serve on this machine, fit the example loan book once, and print a denied applicant's plan."""
    # Ctrl-C does not wait for the fit, which starts again the next time.
    settings = prepare_process(log_level="warning", drain_seconds=1)
    from app import server

    server.serve(settings, "127.0.0.1", port, lambda url: _show(url, settings.admin_key))


def _show(url: str, key: str | None) -> None:
    from recourse_client import Client, ClientError, UnavailableError

    try:
        with Client(url, key, trust_env=False) as client:
            question: dict[str, Any] = {"model": _fit_once(client), "applicant": example_applicant()}
            answer = client.recourse(**question, wait=math.inf)
        typer.echo("\n".join(_describe(question["applicant"], answer.to_json())))
        authorisation = ' -H "Authorization: Bearer $RECOURSE_ADMIN_KEY"' if key else ""
        body = shlex.quote(json.dumps(question))
        typer.echo(
            f"\nTo ask the same:\n\ncurl {url}/recourse -H 'Content-Type: application/json'{authorisation} -d {body}"
        )
    except UnavailableError:
        return  # The service was stopped meanwhile.
    except ClientError as error:
        typer.echo(f"The example could not be shown. {error}", err=True)
    typer.echo(f"\nServing on {url}, with the API's reference at {url}/docs. Ctrl-C stops it.")


def _fit_once(client: "Client") -> str:
    """Gives the model's name."""

    spec = example_spec()
    if usable := [model for model in client.list_models(name=spec["name"]).items if model.status != "failed"]:
        return client.get_model(usable[0].id, wait=math.inf).name
    typer.echo(f"Fitting the example model '{spec['name']}' ...")
    return client.fit(("loans.csv", example_table()), spec).name


def _describe(applicant: dict[str, Any], answer: dict[str, Any]) -> list[str]:
    from app.pages.wording import chance

    lines = ["", "The applicant: " + ", ".join(f"{name} {value}" for name, value in applicant.items())]
    if "h" in answer:
        lines.append(f"Their score is {answer['h']:.2f}, and approval takes {answer['threshold']:.2f}.")
    if answer["status"] != "found":
        return [*lines, f"There is no plan: the answer's status is {answer['status']}."]
    plan = answer["plans"][0]
    lines += ["", "The plan:", *(f"  - {action['sentence']}" for action in plan["actions"])]
    lines += [f"  - {plan['timing']}"] if plan["timing"] else []
    if plan["effects"]:
        lines += ["What will follow:", *(f"  - {effect['sentence']}" for effect in plan["effects"])]
    approval = chance(plan["success_probability"])
    return [*lines, f"The chance of approval is then {approval}, at a cost of {plan['cost']:.2f}."]
