"""Turns an upload into the files that a draft needs, or refuses it. Nothing is queued until this has passed."""

import json
from typing import Any, NamedTuple

from pydantic_core import to_json

from app.storage.drafts import CLASSIFIER, FILE, ROWS, SPEC
from app.uploads.model import Part, errors_about, for_second_table
from models.errors import InputError
from models.files.read import read_table
from models.files.table import Table
from models.spec.parsing import parse_object

# The names of a draft's further blobs.
HISTORY, WANTS_SCORES = "history", "wants_scores"


class Source(NamedTuple):
    """What a draft is made from, besides the classifier."""

    table: Table
    spec: dict[str, Any]  # partial, with any graph file's edges in it
    notes: list[str]  # on how it was read


def from_json(body: bytes) -> dict[str, bytes]:
    from models.draft.partial import check_partial, table_options  # loads NetworkX

    notes: list[str] = []
    spec = parse_object(body, "body", notes)
    rows = spec.pop("rows", None)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("rows: give the table as a list of objects, one for each row, or send a multipart form.")
    check_partial(spec, Table.from_records(rows, table_options(spec)))
    return {SPEC: to_json({"spec": spec, "notes": notes}), ROWS: json.dumps(rows).encode()}


def from_form(parts: dict[str, Part]) -> dict[str, bytes]:
    data, (_, spec, notes) = parts["data"], read_form(parts)
    stored, files = {"spec": spec, "notes": notes, "filename": data.filename}, {FILE: data.content}
    if history := parts.get("history"):
        stored["history_filename"], files[HISTORY] = history.filename, history.content
    files[SPEC] = to_json(stored)
    return files | ({CLASSIFIER: parts["classifier"].content} if "classifier" in parts else {})


def read_form(parts: dict[str, Part]) -> Source:
    from models.draft.partial import check_partial, table_options  # loads NetworkX
    from models.files.graphs import read_graph

    notes: list[str] = []
    spec = parse_object(parts["spec"].content, "spec", notes) if "spec" in parts else {}
    table = read_table(parts["data"].content, parts["data"].filename, table_options(spec))
    if graph := parts.get("graph"):
        if spec.get("graph"):
            raise InputError("graph: it is given both as a file and in the spec. Keep one.")
        spec["graph"] = read_graph(graph.content, graph.filename, table.names).model_dump(mode="json")
    check_partial(spec, table)
    return Source(table, spec, notes)


def reopen(files: dict[str, bytes]) -> Source:
    """From the files that `from_json` or `from_form` gave."""
    from models.draft.partial import table_options  # loads NetworkX

    stored = json.loads(files[SPEC])
    options = table_options(stored["spec"])
    if ROWS in files:
        table = Table.from_records(json.loads(files[ROWS]), options)
    else:
        table = read_table(files[FILE], stored["filename"], options)
    return Source(table, stored["spec"], stored["notes"])


def reopen_history(files: dict[str, bytes]) -> Table | None:
    from models.draft.partial import table_options  # loads NetworkX

    if HISTORY not in files:
        return None
    stored = json.loads(files[SPEC])
    with errors_about("history"):
        return read_table(files[HISTORY], stored["history_filename"], for_second_table(table_options(stored["spec"])))
