"""Turns an upload into the files that a draft needs, or refuses it. Nothing is queued until this has passed."""

import json
from typing import Any

from pydantic_core import to_json

from app.storage.drafts import CLASSIFIER, FILE, ROWS, SPEC
from app.uploads.model import Part
from models.errors import InputError
from models.files.table import Table
from models.spec.parsing import parse_object


def from_json(body: bytes) -> dict[str, bytes]:
    from models.draft import check_partial

    spec = parse_object(body, "body")
    rows = spec.pop("rows", None)
    options = check_partial(spec)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("rows: give the table as a list of objects, one for each row, or send a multipart form.")
    Table.from_records(rows, options)
    return {SPEC: to_json({"spec": spec}), ROWS: json.dumps(rows).encode()}


def from_form(parts: dict[str, Part]) -> dict[str, bytes]:
    from models.draft import check_partial

    from models.files.graphs import read_graph
    from models.files.read import read_table

    data, spec = parts["data"], parse_object(parts["spec"].content, "spec") if "spec" in parts else {}
    table = read_table(data.content, data.filename, check_partial(spec))
    if graph := parts.get("graph"):
        if spec.get("graph"):
            raise InputError("graph: it is given both as a file and in the spec. Keep one.")
        given = read_graph(graph.content, graph.filename, table.names)
        spec["graph"] = given.model_dump(mode="json", by_alias=True)
    files = {SPEC: to_json({"spec": spec, "filename": data.filename}), FILE: data.content}
    return files | ({CLASSIFIER: parts["classifier"].content} if "classifier" in parts else {})


def reopen(files: dict[str, bytes]) -> tuple[Table, dict[str, Any]]:
    """The table and the partial spec, from the files that `from_json` or `from_form` gave."""
    from models.draft import check_partial

    from models.files.read import read_table

    stored = json.loads(files[SPEC])
    options = check_partial(stored["spec"])
    if ROWS in files:
        return Table.from_records(json.loads(files[ROWS]), options), stored["spec"]
    return read_table(files[FILE], stored["filename"], options), stored["spec"]
