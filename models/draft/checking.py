"""Puts a drafted spec to the checks that a fit will make."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from models.dataset import prepare
from models.diagnostics.graph_check import check_graph
from models.files.table import Table
from models.schema.blueprint import Blueprint
from models.schema.features import Schema
from models.schema.structure import structure_of
from models.spec import ModelSpec
from models.spec.parsing import validate


class Checked:
    """A spec that a fit accepts; `InputError` is raised for any other. Its graph may then be changed cheaply."""

    def __init__(self, document: dict[str, Any], table: Table, history: Table | None) -> None:
        self.edges = document["graph"]["edges"]
        if history is None and not all(
            table.find((document.get("history") or {}).get(p, "")) for p in ("person", "date")
        ):
            # The history is a table that only the fit will be sent.
            document = {**document, "history": None}
        self._dataset = prepare(validate(ModelSpec, document), table, history)

    def missing_edges(self, document: dict[str, Any]) -> list[tuple[str, str]]:
        """The pairs that the graph check names, strongest first."""
        spec = validate(ModelSpec, document)
        schema, structure = self._dataset.blueprint.schema, structure_of(spec)
        order = [schema.index(name, "graph") for name in structure.features]
        blueprint = Blueprint(spec, Schema(tuple(schema[node] for node in order)), structure.graph)
        with threadpool_limits(1), np.errstate(all="ignore"):
            found, _ = check_graph(blueprint, self._dataset.rows[:, order])
        return [(edge["features"][0], edge["features"][1]) for edge in found]
