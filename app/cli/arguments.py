"""The arguments that the client commands share, and how their text becomes a request."""

import json
import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from models.errors import InputError

LOCAL = "http://127.0.0.1:8000"
FILE: dict[str, Any] = {"exists": True, "dir_okay": False, "show_default": False}

Url = Annotated[str, typer.Option(envvar="RECOURSE_URL", help="The service's address.")]
Key = Annotated[str | None, typer.Option(envvar=["RECOURSE_KEY", "RECOURSE_ADMIN_KEY"], help="An API key.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's JSON instead of tables.")]
Model = Annotated[str, typer.Argument(help="A model's id, or its name.", show_default=False)]
Applicant = Annotated[
    list[str],
    typer.Argument(
        help="A JSON file of feature values (- for standard input), name=value pairs, or both. `name=` is unknown.",
        show_default=False,
    ),
]
Score = Annotated[float | None, typer.Option(help="Your own h, or points. If ours differs, there is no answer.")]
Method = Annotated[str | None, typer.Option(help="The model's default when absent.")]
Gamma = Annotated[float | None, typer.Option(help="Caution, in standard deviations of the score; 2.5 when absent.")]
Chance = Annotated[float | None, typer.Option(help="Instead of --gamma: the least chance of approval, such as 0.95.")]
MaxActions = Annotated[int | None, typer.Option(help="The most features that a plan may act on; 3 when absent.")]
Alternatives = Annotated[int | None, typer.Option(help="The most plans for an applicant; 1 when absent.")]
WithinMonths = Annotated[int | None, typer.Option(help="The longest wait before applying again; 24 when absent.")]
Withstand = Annotated[
    list[str] | None,
    typer.Option(help="What a plan must survive: shortfall=0.1, retraining=0.8 or confounding=0.2. May be repeated."),
]
KeepChoices = Annotated[bool, typer.Option("--keep-choices", help="Plans get the loan as it was asked for.")]
Language = Annotated[str | None, typer.Option(help="A locale for the sentences, such as es or de-CH.")]
Earlier = Annotated[
    Path | None, typer.Option(help="The applicant's earlier rows, each with months_ago, as a JSON list.", **FILE)
]
Limit = Annotated[int, typer.Option(min=1, max=1000, help="The most to show.")]
Options = Annotated[str, typer.Option(help="Other fields of the request, as JSON or as @file.", show_default=False)]

# These are a client method's own parameters, so they cannot pass through it as fields of the request.
_NO_OPTIONS = ("model", "applicant", "applicants", "record_id", "wait", "idempotency_key")


def json_object(content: bytes, what: str) -> dict[str, Any]:
    from models.spec.parsing import parse_object

    warnings: list[str] = []
    document = parse_object(content, what, warnings)
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    return document


def json_list(path: Path, what: str) -> list[Any]:
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    if not isinstance(document, list):
        raise InputError(f"{path}: give {what} as a JSON list of objects.")
    return document


def request_options(given: str, withstand: list[str] | None, **flags: Any) -> dict[str, Any]:
    """`--options`, with the flags that were given in place of its fields."""
    document = json_object(_read(given[1:]) if given.startswith("@") else given.encode(), "--options")
    document = {name: value for name, value in document.items() if name not in _NO_OPTIONS}
    for condition in withstand or []:
        name, is_pair, text = condition.partition("=")
        if not is_pair:
            raise InputError(f"--withstand: give a name and a number, such as shortfall=0.1, not '{condition}'.")
        others = document.get("withstand")
        document["withstand"] = {**(others if isinstance(others, dict) else {}), name: _value(text)}
    return document | {name: value for name, value in flags.items() if value is not None}


def applicant_values(arguments: list[str]) -> dict[str, Any]:
    """Later arguments replace earlier values."""
    values: dict[str, Any] = {}
    for argument in arguments:
        name, is_pair, text = argument.partition("=")
        values |= {name: _value(text)} if is_pair else json_object(_read(argument), argument)
    return values


def check_output(output: Path | None, *inputs: Path | None) -> None:
    """Before the work begins, so that its result has somewhere to go."""
    if output and not output.parent.is_dir():
        raise InputError(f"--output: there is no folder '{output.parent}'.")
    if output and output.exists() and any(path and output.samefile(path) for path in inputs):
        raise InputError("--output: that is one of the input files, which the results would replace. Name another.")


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InputError(f"'{name}' cannot be read: {error.strerror}.") from None


def _value(text: str) -> Any:
    with suppress(ValueError):
        value = json.loads(text or "null")
        if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
            return value
    return text
