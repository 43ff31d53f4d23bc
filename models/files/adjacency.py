"""Adjacency matrices, in which the cell in a cause's row and its effect's column is not zero."""

from collections.abc import Sequence
from itertools import zip_longest

from models.errors import InputError, listing
from models.files.raw_graph import RawGraph
from models.schema.notation import is_number, readings
from models.schema.spelling import spelling_key

_WORDS = {**dict.fromkeys(("true", "yes", "x"), True), **dict.fromkeys(("", "false", "no", "-", "na", "nan"), False)}
_MOST_TITLE_ROWS = 5


def parse_matrix(rows: Sequence[Sequence[str]]) -> RawGraph | None:
    """None unless the rows, below any title, are a matrix. Its row names may be absent or in another order."""
    if len(rows) > 2 and all(len(row) == len(rows) and {*row} <= {"0", "1"} for row in rows):
        raise InputError("graph: the matrix has no names. Put the features' names in a first row and a first column.")
    for start in range(min(_MOST_TITLE_ROWS + 1, len(rows) - 2)):
        if raw := _below(rows[start], rows[start + 1 :]):
            return raw
    return None


def _below(header: Sequence[str], body: Sequence[Sequence[str]]) -> RawGraph | None:
    if all(map(is_number, header)):
        return None  # an edge list of numbered nodes
    if header[0] and len(header) + 1 == max(map(len, body)):
        header = ["", *header]  # R leaves out the corner cell
    columns = [column for column in zip_longest(header, *body, fillvalue="") if any(column)]
    names = {spelling_key(column[0]) for column in columns} - {""}
    labels = max(columns, key=lambda column: len(names.intersection(map(spelling_key, column[1:]))))
    causes: Sequence[str] = labels[1:]
    if len(names.intersection(map(spelling_key, causes))) >= 2:
        columns.remove(labels)
    elif len(names) == len(columns) == len(body):
        causes = [column[0] for column in columns]
    else:
        return None
    filled = [cell for column in columns for cell in column[1:] if cell]
    if len(columns) < 2 or 2 * sum(map(_is_entry, filled)) <= len(filled):
        return None
    return _graph(causes, columns)


def _graph(causes: Sequence[str], columns: Sequence[Sequence[str]]) -> RawGraph:
    """Each column is its name, and then a cell for each of `causes`."""
    raw, spelt = RawGraph(), {spelling_key(column[0]): column[0] for column in columns}
    odd = set(map(spelling_key, causes)) ^ spelt.keys()
    if odd or not len(causes) == len(columns) == len(spelt):
        fault = f"differ in {listing(sorted(odd))}" if odd else "repeat a name"
        raise InputError(f"graph: the rows and columns of the matrix {fault}. Give each feature one of each.")
    pairs: dict[tuple[str, str], None] = {}
    for place, name in enumerate(causes, 1):
        raw.add_node(cause := spelt[spelling_key(name)])
        for column in columns:
            if not _is_entry(cell := column[place]):
                raise InputError(f"graph: row '{cause}', column '{column[0]}' holds {cell[:40]!r}. Write 1 or 0.")
            if _WORDS[cell.lower()] if cell.lower() in _WORDS else any(readings(cell)):
                pairs[cause, column[0]] = None
    for cause, effect in pairs:
        raw.add_edge(cause, "--" if cause != effect and (effect, cause) in pairs else "->", effect)
    return raw


def _is_entry(cell: str) -> bool:
    return cell.lower() in _WORDS or is_number(cell)
