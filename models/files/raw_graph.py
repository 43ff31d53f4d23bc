"""The nodes and edges read from a graph file, and their conversion to the spec's `graph`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from models.errors import InputError, listing
from models.schema.spelling import spelling_key, tidy
from models.spec import MAX_EDGES, MAX_FEATURES, GraphSpec

_NO = ("no", "false", "0")
_BIDIRECTED = (
    "is bidirected, which stands for a hidden common cause, and counterfactuals cannot be estimated under one. "
    "Add that cause as an observed feature, or remove the edge."
)
_UNDIRECTED = "is undirected, and a plan depends on which is the cause. Give it a direction, or remove it."


@dataclass
class RawGraph:
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)  # attributes by id
    edges: dict[tuple[str, str], None] = field(default_factory=dict)  # in order, once each

    def add_node(self, node: str, attributes: Mapping[str, Any] | None = None) -> None:
        self.nodes.setdefault(node, {}).update({str(key).lower(): value for key, value in (attributes or {}).items()})
        if len(self.nodes) > MAX_FEATURES + 1:
            raise InputError(f"graph: it has more nodes than the limit of {MAX_FEATURES}.")

    def add_edge(self, left: str, arrow: str, right: str) -> None:
        """`arrow` is written as in dagitty."""
        if arrow not in ("->", "<-"):
            ends = [self.nodes.get(node, {}).get("label", node) for node in (left, right)]
            reason = _BIDIRECTED if arrow == "<->" else _UNDIRECTED
            raise InputError(f"graph: the edge {ends[0]} {arrow} {ends[1]} {reason}")
        self.add_node(left)
        self.add_node(right)
        self.edges[(left, right) if arrow == "->" else (right, left)] = None
        if len(self.edges) > MAX_EDGES:
            raise InputError(f"graph: it has more edges than the limit of {MAX_EDGES:,}.")

    def to_spec(self, columns: Collection[str], prefer_labels: bool) -> GraphSpec:
        if not self.nodes:
            raise InputError("graph: the file has no nodes. List the features and the edges between them.")
        spellings: dict[str, str] = {}
        names = {
            node: spellings.setdefault(spelling_key(name), name)
            for node, name in sorted(self._names(columns, prefer_labels).items(), key=lambda item: len(item[1]))
        }
        if latent := [names[node] for node, attributes in self.nodes.items() if _is_latent(attributes)]:
            raise InputError(
                f"graph: {listing(latent)} is marked latent (unobserved), and counterfactuals need every cause in the "
                "graph observed. Give it a column and drop the mark, or remove the node if it has only one effect."
            )
        edges = list(dict.fromkeys((names[cause], names[effect]) for cause, effect in self.edges))
        linked = {name for edge in edges for name in edge}
        try:
            alone = dict.fromkeys(names[node] for node in self.nodes if names[node] not in linked)
            return GraphSpec(edges=edges, nodes=list(alone))
        except ValidationError:
            raise InputError("graph: a node's name is empty or longer than 200 characters. Use its column's.") from None

    def _names(self, columns: Collection[str], prefer_labels: bool) -> dict[str, str]:
        """A node has an id and perhaps a label, and either may be the name of its column."""
        ids = {node: tidy(node) for node in self.nodes}
        labels = {
            node: tidy(str(attributes.get("label", attributes.get("name", ""))).replace("\\N", node)) or ids[node]
            for node, attributes in self.nodes.items()
        }
        if len(set(map(spelling_key, labels.values()))) < len(labels):
            return ids
        known = set(map(spelling_key, columns))
        by_id, by_label = (len(known.intersection(map(spelling_key, names.values()))) for names in (ids, labels))
        if by_id != by_label:
            return ids if by_id > by_label else labels
        numbered = all(re.fullmatch(r"(n|node)?_?\d+", node, re.IGNORECASE) for node in ids)
        return labels if prefer_labels or numbered else ids


def _is_latent(attributes: Mapping[str, Any]) -> bool:
    said = {key: str(value).lower() for key, value in attributes.items()}
    return said.get("observed") in _NO or any(said.get(key, "no") not in _NO for key in ("latent", "unobserved"))
