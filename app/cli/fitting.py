"""`recourse draft` and `recourse fit`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.arguments import FILE, LOCAL, AsJson, Key, Url, check_output, json_object
from app.cli.versions import show_verdict
from models.errors import InputError, RecourseError

Data = Annotated[Path, typer.Argument(help="Past applications: CSV, TSV, xlsx or Parquet.", **FILE)]
Graph = Annotated[Path | None, typer.Option(help="The causal graph, unless the spec holds it.", **FILE)]
Classifier = Annotated[Path | None, typer.Option(help="Your own classifier's file.", **FILE)]
History = Annotated[Path | None, typer.Option(help="A table with rows for each customer at several dates.", **FILE)]
Name = Annotated[str | None, typer.Option(help="Takes the place of the spec's name.")]

_DRAFTED = ("spec", "notes", "support", "columns")


def draft(
    data: Data,
    classifier: Classifier = None,
    spec: Annotated[Path | None, typer.Option(help="A partial spec, as JSON. What it says is kept.", **FILE)] = None,
    graph: Graph = None,
    history: History = None,
    name: Name = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", dir_okay=False, help="Save the spec here, and print the notes.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(envvar="RECOURSE_URL", help="A service to do the work, in place of this process.")
    ] = None,
    key: Key = None,
) -> None:
    """Propose a spec for a table, with notes on what was guessed. Confirm it before you rely on it."""
    from app.cli import display

    check_output(output, data, classifier, spec, graph, history)
    given = _spec_document(spec, name)
    files = {"graph": graph, "classifier": classifier, "history": history}
    result = _draft_here(data, given, files) if url is None else _draft_there(url, key, data, given, files)
    if output is None:
        display.print_json({name: result[name] for name in _DRAFTED})
        return
    try:
        output.write_text(json.dumps(result["spec"], indent=2, ensure_ascii=False) + "\n", "utf-8")
    except OSError as error:
        raise InputError(f"'{output}' was not saved: {error.strerror}.") from None
    display.show_draft(result["notes"], output)


def _draft_here(data: Path, spec: dict[str, Any], files: dict[str, Path | None]) -> dict[str, Any]:
    from app.cli import display
    from app.uploads.draft import read_form
    from app.uploads.model import Part, read_history
    from models.draft import draft_spec
    from models.draft.partial import table_options

    parts = {name: Part(path.read_bytes(), path.name) for name, path in {"data": data, **files}.items() if path}
    table, spec, _ = read_form({**parts, "spec": Part(json.dumps(spec).encode())})
    classifier = parts["classifier"].content if "classifier" in parts else None
    history = read_history(parts, table_options(spec))
    with display.progress_bars() as bars:
        bar = bars.add_task("Drafting", total=1)

        def moved(share: float, stage: str) -> None:
            bars.update(bar, completed=share, description=f"Drafting: {stage}")

        result = draft_spec(table, spec, classifier, history=history, progress=moved)
        moved(1, "done")
    return result


def _draft_there(url: str, key: str | None, data: Path, spec: dict[str, Any], files: dict[str, Any]) -> dict[str, Any]:
    from app.cli import display, remote

    with remote.connected(url, key) as client, display.progress_bars() as bars:
        with remote.uploading(bars, data) as table:
            begun = client.draft(table, spec, **files, wait=0)

        def stop() -> None:
            client.delete_draft(begun.id)
            raise typer.Exit(remote.INTERRUPTED)

        ended = remote.follow(bars, "Drafting", partial(client.get_draft, begun.id), stop)
    if ended.error:
        raise RecourseError(ended.error)
    return ended.to_json()


def fit(
    data: Data,
    spec: Annotated[Path, typer.Argument(help="The spec as JSON, or what `recourse draft` printed.", **FILE)],
    graph: Graph = None,
    classifier: Classifier = None,
    history: History = None,
    other_classifier: Annotated[
        list[str] | None, typer.Option(help="name=file, for one of the spec's other_classifiers; may be repeated.")
    ] = None,
    candidate: Annotated[bool, typer.Option("--candidate", help="It answers by its id alone, until promoted.")] = False,
    name: Name = None,
    as_json: AsJson = False,
    url: Url = LOCAL,
    key: Key = None,
) -> None:
    """Upload a loan book to a running service, and follow its fit. Ctrl-C cancels the fit."""
    from app.cli import display, remote

    document = _spec_document(spec, name) | ({"live": False} if candidate else {})
    files: dict[str, Any] = {"graph": graph, "classifier": classifier, "history": history}
    files["other_classifiers"] = dict(map(_named_file, other_classifier or []))
    with remote.connected(url, key) as client:
        with display.progress_bars() as bars:
            with remote.uploading(bars, data) as table:
                model = client.fit(table, document, **files, wait=0)
            get, cancel = partial(client.get_model, model.id), partial(client.cancel_fit, model.id)
            model = remote.follow(bars, "Fitting", get, cancel)
        if model.error:
            raise RecourseError(model.error)
        if as_json:
            display.print_json(model.to_json())
        else:
            display.show_model(model.to_json(), client.diagnostics(model.id), client.url)
            show_verdict(model)


def _named_file(argument: str) -> tuple[str, Path]:
    name, _, path = argument.partition("=")
    if not (name and path and Path(path).is_file()):
        raise InputError(f"--other-classifier: give a name and a file that exists, as name=file, not '{argument}'.")
    return name, Path(path)


def _spec_document(path: Path | None, name: str | None) -> dict[str, Any]:
    document = json_object(path.read_bytes(), "spec") if path else {}
    if isinstance(document.get("spec"), dict) and "notes" in document:  # a whole draft
        document = document["spec"]
    return document if name is None else {**document, "name": name}
