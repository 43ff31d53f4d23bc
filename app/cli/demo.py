"""`recourse demo`: the service, with the example model fitted and one applicant answered."""

import json
import shlex
from typing import TYPE_CHECKING, Any

import typer

from app.cli.operate import Port, prepare_process

if TYPE_CHECKING:
    import httpx

_WAIT = {"Prefer": "wait=600"}


def demo(port: Port = 8000) -> None:
    """Serve on this machine, fit the example loan book once, and print a denied applicant's plan."""
    settings = prepare_process(log_level="warning")
    from app import server

    server.serve(settings, "127.0.0.1", port, lambda url: _show(url, settings.admin_key))


def _show(url: str, key: str | None) -> None:
    import httpx

    from app.example import example_applicant

    headers = {"Authorization": f"Bearer {key}"} if key else {}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=None, trust_env=False) as client:
            question = {"model": _fit_once(client)["name"], "applicant": example_applicant()}
            answer = client.post("/recourse", json=question, headers=_WAIT).raise_for_status().json()
        typer.echo("\n".join(_describe(question["applicant"], answer)))
        authorisation = ' -H "Authorization: Bearer $RECOURSE_ADMIN_KEY"' if key else ""
        body = shlex.quote(json.dumps(question))
        typer.echo(
            f"\nTo ask the same:\n\ncurl {url}/recourse -H 'Content-Type: application/json'{authorisation} -d {body}"
        )
    except httpx.HTTPStatusError as error:
        typer.echo(f"The example could not be shown. {error.response.json()['detail']}", err=True)
    except httpx.TransportError:
        return  # The service was stopped meanwhile.
    typer.echo(f"\nServing on {url}, with the API's reference at {url}/docs. Ctrl-C stops it.")


def _fit_once(client: "httpx.Client") -> dict[str, Any]:
    from app.example import example_spec, example_table

    spec = example_spec()
    versions = client.get("/models", params={"name": spec["name"]}).raise_for_status().json()["items"]
    if usable := [model for model in versions if model["status"] != "failed"]:
        return client.get(f"/models/{usable[0]['id']}", headers=_WAIT).raise_for_status().json()
    typer.echo(f"Fitting the example model '{spec['name']}' ...")
    upload = {"data": ("loans.csv", example_table()), "spec": ("spec.json", json.dumps(spec).encode())}
    return client.post("/models", files=upload, headers=_WAIT).raise_for_status().json()


def _describe(applicant: dict[str, Any], answer: dict[str, Any]) -> list[str]:
    from app.pages.wording import chance

    lines = ["", "The applicant: " + ", ".join(f"{name} {value}" for name, value in applicant.items())]
    if "h" in answer:
        lines.append(f"Their score is {answer['h']:.2f}, and approval takes {answer['threshold']:.2f}.")
    if answer["status"] != "found":
        return [*lines, f"There is no plan: the answer's status is {answer['status']}."]
    plan = answer["plans"][0]
    lines += ["", "The plan:", *(f"  - {action['sentence']}" for action in plan["actions"])]
    if plan["effects"]:
        lines += ["What will follow:", *(f"  - {effect['sentence']}" for effect in plan["effects"])]
    approval = chance(plan["success_probability"])
    return [*lines, f"The chance of approval is then {approval}, at a cost of {plan['cost']:.2f}."]
