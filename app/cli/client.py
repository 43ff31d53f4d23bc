"""The commands that talk to a running service."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.errors import InputError, RecourseError

if TYPE_CHECKING:
    from app.cli.remote import Remote

_LOCAL = "http://127.0.0.1:8000"
_ROWS_SHOWN = 10
_INTERRUPTED = 130
_FILE: dict[str, Any] = {"exists": True, "dir_okay": False, "show_default": False}

Url = Annotated[str, typer.Option(envvar="RECOURSE_URL", help="The service's address.")]
Key = Annotated[str | None, typer.Option(envvar=["RECOURSE_KEY", "RECOURSE_ADMIN_KEY"], help="An API key.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the service's JSON instead of tables.")]
Model = Annotated[str, typer.Argument(help="A model's id, or its name.", show_default=False)]
Method = Annotated[str | None, typer.Option(help="The model's default when absent.")]
Gamma = Annotated[float | None, typer.Option(help="Caution, in standard deviations of the score; 2.5 when absent.")]
Chance = Annotated[float | None, typer.Option(help="Instead of --gamma: the least chance of approval, such as 0.95.")]
MaxActions = Annotated[int | None, typer.Option(help="The most features that a plan may act on; 3 when absent.")]
Alternatives = Annotated[int | None, typer.Option(help="The most plans for an applicant; 1 when absent.")]
Options = Annotated[str, typer.Option(help="Other fields of the request, as JSON or as @file.", show_default=False)]


def fit(
    data: Annotated[Path, typer.Argument(help="Past applications: CSV, TSV, xlsx or Parquet.", **_FILE)],
    spec: Annotated[Path, typer.Argument(help="The spec, as JSON.", **_FILE)],
    graph: Annotated[Path | None, typer.Option(help="The causal graph, unless the spec holds it.", **_FILE)] = None,
    classifier: Annotated[Path | None, typer.Option(help="Your own classifier's file.", **_FILE)] = None,
    name: Annotated[str | None, typer.Option(help="Takes the place of the spec's name.")] = None,
    as_json: AsJson = False,
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Upload a loan book to a running service, and follow its fit. Ctrl-C cancels the fit."""
    from app.cli import display
    from app.cli.remote import Remote

    files = {"spec": spec, "graph": graph, "classifier": classifier}
    parts = {part: (path.name, path.read_bytes()) for part, path in files.items() if path}
    if name is not None:
        parts["spec"] = spec.name, json.dumps({**_object(parts["spec"][1], "spec"), "name": name}).encode()
    with Remote(url, key) as remote:
        with display.progress_bars() as bars:
            path = f"/models/{remote.upload('/models', bars, data, parts)['id']}"
            bar = bars.add_task("Fitting", total=1)

            def moved(model: dict[str, Any]) -> None:
                stage = model["stage"] or model["status"]
                bars.update(bar, completed=model["progress"], description=f"Fitting: {stage}")

            model = _follow_or_cancel(remote, path, moved)
        if model["status"] == "failed":
            raise RecourseError(model["error"])
        if as_json:
            _print_json(model)
        else:
            display.show_model(model, remote.fetch("GET", f"{path}/diagnostics"), remote.url)


def ask(
    model: Model,
    applicant: Annotated[
        list[str],
        typer.Argument(
            help="A JSON file of feature values (- for standard input), name=value pairs, or both. `name=` is unknown.",
            show_default=False,
        ),
    ],
    method: Method = None,
    gamma: Gamma = None,
    min_success_probability: Chance = None,
    max_actions: MaxActions = None,
    alternatives: Alternatives = None,
    reference: Annotated[str | None, typer.Option(help="Your own id for the application.")] = None,
    options: Options = "{}",
    as_json: AsJson = False,
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Ask a running service for one applicant's plans."""
    from app.cli import display
    from app.cli.remote import Remote

    flags = {"gamma": gamma, "min_success_probability": min_success_probability, "max_actions": max_actions}
    asked = _options(options, **flags, method=method, alternatives=alternatives, reference=reference)
    body = json.dumps({**asked, "model": model, "applicant": _applicant(applicant)})
    with Remote(url, key) as remote:
        record = remote.fetch("POST", "/recourse", wait=2, content=body)
        if not record["finished_at"]:
            with display.progress_bars() as bars:
                bar = bars.add_task("Searching", total=None)
                record = remote.follow(f"/recourse/{record['id']}")
                bars.remove_task(bar)
    if record["error"]:
        raise RecourseError(record["error"])
    if as_json:
        _print_json(record)
    else:
        display.show_answer(record, remote.url)


def batch(
    model: Model,
    data: Annotated[Path, typer.Argument(help="The applicants: a table, or a .json file with a list.", **_FILE)],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", dir_okay=False, help="Where to save the results: CSV, or JSON if named .json."),
    ] = None,
    method: Method = None,
    gamma: Gamma = None,
    min_success_probability: Chance = None,
    max_actions: MaxActions = None,
    alternatives: Alternatives = None,
    reference_column: Annotated[str | None, typer.Option(help="The column of your own ids.")] = None,
    options: Options = "{}",
    as_json: AsJson = False,
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Ask a running service for many applicants' plans. Ctrl-C cancels the rest, and keeps what is answered."""
    from app.cli import display
    from app.cli.remote import Remote

    flags = {"gamma": gamma, "min_success_probability": min_success_probability, "max_actions": max_actions}
    asked = _options(options, **flags, method=method, alternatives=alternatives, reference_column=reference_column)
    if output and not output.parent.is_dir():
        raise InputError(f"--output: there is no folder '{output.parent}'.")
    if output and output.exists() and output.samefile(data):
        raise InputError("--output: that is the file of applicants, which the results would replace. Name another.")
    with Remote(url, key) as remote:
        with display.progress_bars() as bars:
            if data.suffix.lower() == ".json":
                body = json.dumps({**asked, "model": model, **_applicants(data)})
                work = remote.fetch("POST", "/recourse/batch", content=body)
            else:
                fields = {"model": (None, model), "options": (None, json.dumps(asked))}
                work = remote.upload("/recourse/batch", bars, data, fields)
            bar = bars.add_task(f"Answering {work['total']:,} rows", total=1)
            path = f"/recourse/batch/{work['id']}"
            work = _follow_or_cancel(remote, path, lambda now: bars.update(bar, completed=now["progress"]))
        if output:
            _save(remote, work["results"], output)
        if as_json:
            sys.stdout.writelines(_json_results(remote, work["results"]))
        else:
            display.show_batch(work, remote.fetch("GET", f"{work['results']}?limit={_ROWS_SHOWN}")["items"])
            display.say(f"\nResults: {output or remote.url + work['results'] + '?format=csv'}")
    if work["status"] != "done":
        raise typer.Exit(_INTERRUPTED)


def _follow_or_cancel(remote: "Remote", path: str, changed: Callable[[dict[str, Any]], object]) -> dict[str, Any]:
    try:
        return remote.follow(path, changed)
    except KeyboardInterrupt:
        with suppress(RecourseError):  # it has just ended
            remote.call("POST", f"{path}/cancel")
        return remote.fetch("GET", path)
    except RecourseError as error:
        raise RecourseError(f"{error} The work was accepted, and is at {remote.url}{path}.") from None


def _save(remote: "Remote", results: str, output: Path) -> None:
    """The file is replaced only once all of the results have arrived."""
    import httpx

    partial = output.with_name(f"{output.name}.part")
    try:
        with partial.open("wb") as file:
            if output.suffix.lower() == ".json":
                file.writelines(text.encode() for text in _json_results(remote, results))
            else:
                file.writelines(remote.call("GET", f"{results}?format=csv", stream=True).iter_bytes())
        partial.replace(output)
    except (OSError, httpx.TransportError) as error:
        raise RecourseError(f"'{output}' was not saved: {error}. The results are at {remote.url}{results}.") from None
    finally:
        partial.unlink(missing_ok=True)


def _json_results(remote: "Remote", path: str | None) -> Iterator[str]:
    """A JSON list with a line for each row, a page at a time."""
    yield "["
    separator = "\n"
    while path:
        page = remote.fetch("GET", path)
        for result in page["items"]:
            yield separator + json.dumps(result, ensure_ascii=False)
            separator = ",\n"
        path = page["next"]
    yield "\n]\n"


def _print_json(document: dict[str, Any]) -> None:
    typer.echo(json.dumps(document, indent=2, ensure_ascii=False))


def _object(content: bytes, what: str) -> dict[str, Any]:
    from models.spec.parsing import parse_object

    return parse_object(content, what)


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise InputError(f"'{name}' cannot be read: {error.strerror}.") from None


def _options(given: str, **flags: Any) -> dict[str, Any]:
    document = _object(_read(given[1:]) if given.startswith("@") else given.encode(), "--options")
    return document | {name: value for name, value in flags.items() if value is not None}


def _applicant(arguments: list[str]) -> dict[str, Any]:
    """Later arguments replace earlier values."""
    values: dict[str, Any] = {}
    for argument in arguments:
        name, is_pair, text = argument.partition("=")
        values |= {name: _value(text)} if is_pair else _object(_read(argument), argument)
    return values


def _value(text: str) -> Any:
    with suppress(ValueError):
        value = json.loads(text or "null")
        if value is None or isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
            return value
    return text


def _applicants(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from None
    if not isinstance(document, list):
        raise InputError(f"{path}: give the applicants as a JSON list of objects.")
    return {"applicants": document}
