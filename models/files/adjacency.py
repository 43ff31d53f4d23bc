"""Adjacency matrices, in which the cell in a cause's row and its effect's column is not zero."""

from collections.abc import Sequence

from models.errors import InputError, listing
from models.files.raw_graph import RawGraph
from models.schema.notation import is_number, readings
from models.schema.spelling import spelling_key

_WORDS = {**dict.fromkeys(("true", "yes", "x"), True), **dict.fromkeys(("", "false", "no", "-", "na", "nan"), False)}


def parse_matrix(rows: Sequence[Sequence[str]]) -> RawGraph | None:
    """None unless the rows, below any title, are a matrix. Its row names may be absent or in another order."""
    while len(rows) > 2 and sum(map(bool, rows[0])) == 1 and not any(map(_is_entry, filter(None, rows[1]))):
        rows = rows[1:]
    if len(rows) < 3:
        return None
    header, body = list(rows[0]), rows[1:]
    while not header[-1]:
        header.pop()
    if not all(_is_entry(cell) for row in body for cell in row[1:]) or not any(any(row[1:]) for row in body):
        return None
    if all(cell in ("0", "1") for row in rows for cell in row) and len(header) == len(rows):
        raise InputError("graph: the matrix has no names. Put the features' names in a first row and a first column.")
    if (
        len(header) == len(body)
        and header[0]
        and all(_is_entry(row[0]) and not any(row[len(header) :]) for row in body)
    ):
        return None if all(map(is_number, header)) else _graph(header, header, body)
    # R leaves out the corner cell.
    has_corner = not header[0] or spelling_key(header[0]) not in {spelling_key(row[0]) for row in body}
    effects, causes = header[has_corner:], [row[0] for row in body]
    odd = set(map(spelling_key, causes)) ^ set(map(spelling_key, effects))
    if len(header) == 2 and odd:
        return None  # an edge list of numbered nodes
    if odd or len(causes) != len(effects):
        if header[0] and len(odd) == len(set(causes)) + len(effects):
            return None
        fault = f"differ in {listing(sorted(odd))}" if odd else "repeat a name"
        raise InputError(f"graph: the rows and columns of the matrix {fault}. Give each feature one of each.")
    return _graph(causes, effects, [row[1:] for row in body])


def _graph(causes: Sequence[str], effects: Sequence[str], cells: Sequence[Sequence[str]]) -> RawGraph:
    raw, spelt = RawGraph(), {spelling_key(name): name for name in effects}
    pairs: dict[tuple[str, str], None] = {}
    for name, row in zip(causes, cells, strict=True):
        raw.add_node(cause := spelt[spelling_key(name)])
        if any(row[len(effects) :]):
            raise InputError(f"graph: the matrix's row '{name}' has more cells than there are columns. Name each one.")
        pairs.update(((cause, effect), None) for effect, cell in zip(effects, row, strict=False) if _is_edge(cell))
    for cause, effect in pairs:
        raw.add_edge(cause, "--" if cause != effect and (effect, cause) in pairs else "->", effect)
    return raw


def _is_entry(cell: str) -> bool:
    return cell.lower() in _WORDS or is_number(cell)


def _is_edge(cell: str) -> bool:
    return _WORDS[cell.lower()] if cell.lower() in _WORDS else any(readings(cell))
