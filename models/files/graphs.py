"""Reads a causal graph from DOT, dagitty, GML, JSON, an edge list or a matrix, told apart by content."""

import csv
import json
import re
from collections.abc import Collection
from typing import Any

import networkx as nx

from models.encoding import to_utf8
from models.errors import InputError, TooLargeError
from models.files.adjacency import parse_matrix
from models.files.dot import is_dot, parse_dot
from models.files.limits import MAX_GRAPH_BYTES
from models.files.raw_graph import RawGraph
from models.schema.notation import is_number
from models.spec import GraphSpec

_FORMATS = "Send DOT, dagitty, GML, node-link JSON, a CSV of cause and effect, or an adjacency matrix."
_CAUSES = ("source", "from", "cause", "parent", "src", "tail", "start", "node1", "u")
_EFFECTS = ("target", "to", "effect", "child", "dst", "head", "end", "node2", "v", "destination")
_ARROWS = {
    **dict.fromkeys(("", "->", "-->", "directed"), "->"),
    **dict.fromkeys(("<-", "<--"), "<-"),
    **dict.fromkeys(("<->", "bidirected", "mutual"), "<->"),
    **dict.fromkeys(("--", "---", "undirected", "o-o", "o->"), "--"),
}
_UNDIRECTED = (
    "graph: it is undirected, as {format} is unless it says `{flag}`, and a plan depends on which feature is the "
    "cause. Add that if each edge runs from its source to its target."
)


def read_graph(content: bytes, filename: str | None = None, columns: Collection[str] = ()) -> GraphSpec:
    """`columns` are the table's; they settle whether nodes go by their ids or by their labels."""
    if len(content) > MAX_GRAPH_BYTES:
        raise TooLargeError(f"graph: the file is larger than the limit of {MAX_GRAPH_BYTES:,} bytes.")
    text = to_utf8(content, None, "graph", "Save it as UTF-8.")[0].decode()
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)  # as copied from a README
    opening = re.sub(r"(?s)\A(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+", "", text)[:500]
    if is_dot(text):
        return parse_dot(text).to_spec(columns, prefer_labels=False)
    if re.search(r"(?m)^\s*graph\s*\[", opening):
        return _parse_gml(text).to_spec(columns, prefer_labels=True)
    if opening.startswith(("{", "[")):
        return _parse_json(text).to_spec(columns, prefer_labels=False)
    if opening.startswith(("<", "PK")):
        raise InputError(f"graph: {f'{filename[:100]!r}' if filename else 'the file'} is of another kind. {_FORMATS}")
    # In an edge list an arrow has a cell to itself.
    has_arrows = re.search(r"""[\w"}] *(?:->|<-) *[\w"{]""", opening) or (
        re.search("->|<-|--", opening) and not re.search("[,\t]", opening)
    )
    if has_arrows:
        return parse_dot(text).to_spec(columns, prefer_labels=False)
    rows = _rows(text)
    raw = parse_matrix([row for _, row in rows]) or _parse_edge_list(rows)
    return raw.to_spec(columns, prefer_labels=False)


def _parse_gml(text: str) -> RawGraph:
    try:
        graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    except (nx.NetworkXError, RecursionError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"graph: the GML cannot be read: {str(error)[:200]}.") from None
    if graph.number_of_edges() and not graph.is_directed():
        raise InputError(_UNDIRECTED.format(format="GML", flag="directed 1"))
    raw = RawGraph()
    for node, attributes in graph.nodes(data=True):
        raw.add_node(str(node), attributes)
    for cause, effect in graph.edges():
        raw.add_edge(str(cause), "->", str(effect))
    return raw


def _parse_json(text: str) -> RawGraph:
    """Node-link JSON, or the spec's own `graph`, whose edges are pairs."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"graph: the JSON cannot be read: {str(error)[:200]}.") from None
    document = {"edges": document} if isinstance(document, list) else document
    nodes, edges = document.get("nodes", []), document.get("edges", document.get("links", []))
    if "adjacency" in document:
        edges = _adjacent(nodes, document["adjacency"])
    if not (isinstance(nodes, list) and isinstance(edges, list) and (nodes or edges)):
        raise InputError(f"graph: the JSON needs the lists `nodes` and `edges` (or `links`). {_FORMATS}")
    is_node_link = any(isinstance(edge, dict) for edge in edges)
    if edges and document.get("directed", not is_node_link) not in (True, 1):
        raise InputError(_UNDIRECTED.format(format="node-link JSON", flag='"directed": true'))
    raw, ids = RawGraph(), []
    for place, node in enumerate(nodes):
        attributes = node if isinstance(node, dict) else {"id": node}
        ids.append(_json_id(attributes.get("id", attributes.get("name", place)), f"nodes[{place}]"))
        raw.add_node(ids[-1], attributes)
    for place, edge in enumerate(edges):
        ends = [edge.get("source"), edge.get("target")] if isinstance(edge, dict) else edge
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError(f"graph: edges[{place}] must be a pair, or have a `source` and a `target`.")
        # D3 refers to a node by its place in the list.
        by_place = [ids[e] if type(e) is int and str(e) not in ids and 0 <= e < len(ids) else e for e in ends]
        cause, effect = (_json_id(end, f"edges[{place}]") for end in by_place)
        raw.add_edge(cause, _json_arrow(edge) if isinstance(edge, dict) else "->", effect)
    return raw


def _adjacent(nodes: Any, adjacency: Any) -> list[dict[str, Any]]:
    """The edges of NetworkX's adjacency JSON, which lists each node's effects."""
    try:
        pairs = zip(nodes, adjacency, strict=True)
        return [{"source": node["id"], "target": effect["id"]} for node, effects in pairs for effect in effects]
    except (TypeError, KeyError, ValueError):
        raise InputError(f"graph: `adjacency` needs a list of objects with an `id` for each node. {_FORMATS}") from None


def _json_id(value: Any, where: str) -> str:
    if not isinstance(value, str | int):
        raise InputError(f"graph: {where} must name its nodes with text or whole numbers.")
    return str(value)


def _json_arrow(edge: dict[str, Any]) -> str:
    return "--" if edge.get("directed") is False else _ARROWS.get(str(edge.get("type", "")).lower(), "->")


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The cells of each row that has any, with its number."""
    lines = ["" if line.startswith(("#", "sep=")) else line.strip(" ") for line in text.split("\n")]
    separator = max(",;\t|", key=text.count) if re.search("[,;\t|]", "".join(lines)) else " "
    try:
        cells = [
            [cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise InputError(f"graph: its rows cannot be read: {error}. {_FORMATS}") from None
    return [(number, row) for number, row in enumerate(cells, 1) if any(row)]


def _parse_edge_list(rows: list[tuple[int, list[str]]]) -> RawGraph:
    """Rows of cause and effect. A row with one name is a node with no edge."""
    places, has_header = (0, 1), False
    for index, (_, row) in enumerate(rows[:10]):
        keys = [cell.lower() for cell in row]
        causes, effects = ([keys.index(key) for key in names if key in keys] for names in (_CAUSES, _EFFECTS))
        if causes and effects:
            places, has_header, rows = (causes[0], effects[0]), True, rows[index + 1 :]
            break
    raw = RawGraph()
    for number, row in rows:
        arrows = [_ARROWS[cell.lower()] for cell in row if cell and cell.lower() in _ARROWS]
        if not has_header:
            row = [cell for cell in row if not cell or cell.lower() not in _ARROWS]
            if any(cell and not is_number(cell) for cell in row[2:]) or len(list(filter(None, row))) > 3:
                raise InputError(
                    f"graph: row {number} has more than a cause and an effect. Head those two columns `source` and "
                    f"`target`. {_FORMATS}"
                )
        ends = [row[place] for place in places if place < len(row) and row[place]]
        if len(ends) == 2:
            raw.add_edge(ends[0], arrows[0] if arrows else "->", ends[1])
        elif ends:
            raw.add_node(ends[0])
    return raw
