"""What a model's stored diagnostics hold against its mechanisms and its graph."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from models.diagnostics.advice import doubts, of_method
from models.diagnostics.graph_check import may_affect_plans, only_effect
from models.schema.blueprint import Blueprint
from models.spec import Method


@dataclass(frozen=True)
class MissingEdge:
    """Two features that are related in the data and not in the graph."""

    features: tuple[str, str]
    nodes: tuple[int, int]
    effect_size: float
    may_affect_plans: bool  # whether a plan can move either in a way that the edge would change
    effect: int | None = None  # the node that must be the effect, as the other is protected

    def touches(self, acted: Collection[int], moved: Collection[int]) -> bool:
        """Whether it bears on a plan that sets `acted` and through them moves `moved`.

        An action overrides a feature's causes, so an edge between two features that the plan sets changes nothing.
        """
        if self.effect is not None:
            return self.effect in moved and self.effect not in acted
        changed = [node for node in self.nodes if node in acted or node in moved]
        return bool(changed) and not all(node in acted for node in self.nodes)


def doubted_mechanisms(
    blueprint: Blueprint, diagnostics: Mapping[str, Any], method: Method | None = None
) -> dict[int, list[str]]:
    """Sentences by node, for the mechanisms of `method`, or of the default method, that clearly failed a check."""
    reports = of_method(blueprint, diagnostics.get("mechanisms", []), method)
    return {
        blueprint.schema.names.index(report["feature"]): found
        for report in reports
        if (found := doubts(report, serious=True))
    }


def missing_edges(blueprint: Blueprint, diagnostics: Mapping[str, Any]) -> list[MissingEdge]:
    """Strongest first."""
    edges = []
    for edge in diagnostics.get("missing_edges", []):
        a, b = edge["features"]
        nodes = blueprint.schema.names.index(a), blueprint.schema.names.index(b)
        edges.append(
            MissingEdge(
                (a, b), nodes, edge["effect_size"], may_affect_plans(blueprint, *nodes), only_effect(blueprint, *nodes)
            )
        )
    return edges
