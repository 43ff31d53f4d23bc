"""`recourse demo`: the service, with the example model fitted and one applicant answered."""

import json
import math
import shlex
from typing import TYPE_CHECKING, Any

import typer

from app.cli.operate import Port, prepare_process
from app.example import example_history, example_history_applicant, example_history_spec, example_spec, example_table

if TYPE_CHECKING:
    from recourse_client import Client


def demo(port: Port = 8000) -> None:
    """Serve on this machine, fit the two example models once, and print a denied applicant's offers and plan."""
    # Ctrl-C does not wait for the fit, which starts again the next time.
    settings = prepare_process(log_level="warning", drain_seconds=1)
    from app import server

    server.serve(settings, "127.0.0.1", port, lambda url: _show(url, settings.admin_key))


def _show(url: str, key: str | None) -> None:
    from recourse_client import Client, ClientError, UnavailableError

    try:
        with Client(url, key, trust_env=False) as client:
            _fit_once(client, example_spec())
            name = _fit_once(client, example_history_spec())
            question: dict[str, Any] = {"model": name, "applicant": example_history_applicant()}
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


def _fit_once(client: "Client", spec: dict[str, Any]) -> str:
    """Gives the model's name."""

    if usable := [model for model in client.list_models(name=spec["name"]).items if model.status != "failed"]:
        return client.get_model(usable[0].id, wait=math.inf).name
    typer.echo(f"Fitting the example model '{spec['name']}' ...")
    history = ("history.csv", example_history()) if "history" in spec else None
    return client.fit(("loans.csv", example_table()), spec, history=history).name


def _describe(applicant: dict[str, Any], answer: dict[str, Any]) -> list[str]:
    from app.pages.wording import chance

    lines = ["", "The applicant: " + ", ".join(f"{name} {value}" for name, value in applicant.items())]
    if "h" in answer:
        lines.append(f"Their score is {answer['h']:.2f}, and approval takes {answer['threshold']:.2f}.")
    if offers := answer.get("offers"):
        lines += ["", "Approved today:", *(f"  - {' '.join(_steps(offer))}" for offer in offers)]
    if answer["status"] != "found":
        return [*lines, f"There is no plan: the answer's status is {answer['status']}."]
    plan = answer["plans"][0]
    lines += ["", "The plan for the whole loan:"]
    lines += [f"  - {sentence}" for sentence in (*_steps(plan), *plan["keep_up"], plan["timing"]) if sentence]
    if plan["effects"]:
        lines += ["What will follow:", *(f"  - {effect['sentence']}" for effect in plan["effects"])]
    lines.append(f"The chance of approval on that day is {chance(plan['success_probability'])}.")
    if plan["chance_without_plan"] is not None:
        lines.append(f"Without these steps it is {chance(plan['chance_without_plan'])}.")
    return [*lines, plan["precedent"]["sentence"]] if plan["precedent"] else lines


def _steps(plan: dict[str, Any]) -> list[str]:
    return [step["sentence"] for step in (*plan["acts"], *plan["actions"]) if not step.get("act")]
