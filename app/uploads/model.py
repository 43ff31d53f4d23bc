"""Turns an upload into what a fit needs, or refuses it. Nothing is queued until this has passed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from app.storage.models import CLASSIFIER, DATASET
from models.errors import InputError
from models.files.read import read_table
from models.files.table import Table
from models.schema.features import text_key
from models.spec import GraphSpec, ModelSpec
from models.spec.parsing import parse_object, validate
from models.spec.table import TableOptions


@dataclass(frozen=True)
class Part:
    """A file or field of a form."""

    content: bytes
    filename: str | None = None


@dataclass(frozen=True)
class Submission:
    name: str
    live: bool
    blueprint: dict[str, Any]
    warnings: list[str]
    files: dict[str, bytes]


@contextmanager
def errors_about(part: str) -> Iterator[None]:
    """The readers of tables take every table for `data`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{part}: {str(error).removeprefix('data: ')}") from None


def for_second_table(options: TableOptions) -> TableOptions:
    """How values are written carries over from `data`. Its layout does not."""
    return TableOptions(encoding=options.encoding, decimal=options.decimal, percent=options.percent)


def from_json(body: bytes) -> Submission:
    notes: list[str] = []
    document = parse_object(body, "body", notes)
    rows = document.pop("rows", None)
    spec = validate(ModelSpec, document)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("rows: give the table as a list of objects, one for each row, or send a multipart form.")
    return _submission(spec, Table.from_records(rows, spec.table), None, {}, notes)


def from_form(parts: dict[str, Part]) -> Submission:
    from models.files.graphs import read_graph  # loads NetworkX

    notes: list[str] = []
    spec = validate(ModelSpec, parse_object(parts["spec"].content, "spec", notes))
    table = read_table(parts["data"].content, parts["data"].filename, spec.table)
    if graph := parts.get("graph"):
        spec = spec.model_copy(
            update={"graph": _one_graph(spec, read_graph(graph.content, graph.filename, table.names))}
        )
    classifiers = {name: part.content for name, part in parts.items() if name.startswith(CLASSIFIER)}
    return _submission(spec, table, read_history(parts, spec.table), classifiers, notes)


def read_history(parts: dict[str, Part], options: TableOptions) -> Table | None:
    """`options` are those of `data`."""
    if (part := parts.get("history")) is None:
        return None
    with errors_about("history"):
        return read_table(part.content, part.filename, for_second_table(options))


def _one_graph(spec: ModelSpec, file: GraphSpec) -> GraphSpec:
    """A drafted spec extends the graph file that it was drafted from, and may be sent with that file."""
    if spec.graph is None or not (spec.graph.edges or spec.graph.nodes):
        return file
    own, filed = ({tuple(map(text_key, edge)) for edge in graph.edges} for graph in (spec.graph, file))
    if not filed <= own:
        raise InputError("graph: it is given both as a file and in the spec, which lacks edges of the file. Keep one.")
    return spec.graph


def _submission(
    spec: ModelSpec, table: Table, history: Table | None, classifiers: dict[str, bytes], notes: list[str]
) -> Submission:
    """`classifiers` holds the files by the names of their parts, which they are stored under too."""
    from models.dataset import prepare  # loads NetworkX
    from models.fitting.others import check_other_classifiers
    from models.importers.build import check_classifier

    dataset = prepare(spec, table, history)
    dataset.warnings.extend(notes)
    check_classifier(dataset.blueprint, classifiers.get(CLASSIFIER))
    others = {part.partition(".")[2]: file for part, file in classifiers.items() if part != CLASSIFIER}
    check_other_classifiers(dataset.blueprint, others)
    files = {DATASET: dataset.to_bytes(), **classifiers}
    return Submission(spec.name, spec.live, dataset.blueprint.to_json(), dataset.warnings, files)
