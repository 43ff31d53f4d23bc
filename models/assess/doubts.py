"""What a model's stored diagnostics hold against its mechanisms and its graph."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from models.messages import Message
from models.schema.blueprint import Blueprint
from models.spec import METHODS, Method

Report: TypeAlias = dict[str, Any]

NOMINAL_COVERAGE = 0.95
_CLEAR_LOSS = 0.05
# Real mechanisms nearly all have small faults. A plan is put in doubt only below this coverage, or above this
# partial correlation between the noise and a parent.
_SERIOUS_COVERAGE, _SERIOUS_DEPENDENCE = 0.87, 0.3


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


def is_overconfident(report: Report) -> bool:
    """Whether coverage falls short by more than chance and a point or two explain."""
    chance = math.sqrt(NOMINAL_COVERAGE * (1 - NOMINAL_COVERAGE) / report["rows"])
    return report["coverage"] is not None and report["coverage"] < NOMINAL_COVERAGE - 0.015 - 2.5 * chance


def is_misleading(report: Report) -> bool:
    """Whether the mechanism forecasts worse than ignoring the parents, by more than so few rows explain."""
    return report["skill"] < -_CLEAR_LOSS - 5 / report["rows"]


def doubts(report: Report, serious: bool = False) -> list[Message]:
    """Why a plan that moves this mechanism's feature may not do what it says; with `serious`, the large faults only."""
    name, found = report["feature"], []
    if is_misleading(report):
        found.append(Message("doubt.misleading", feature=name, skill=report["skill"]))
    if is_overconfident(report) and not (serious and report["coverage"] >= _SERIOUS_COVERAGE):
        found.append(Message("doubt.overconfident", feature=name, coverage=report["coverage"]))
    if not report["noise_independent"] and not (serious and report["noise_test"]["effect_size"] < _SERIOUS_DEPENDENCE):
        found.append(Message("doubt.dependent_noise", feature=name, parent=report["noise_test"]["parent"]))
    return found


def of_method(blueprint: Blueprint, reports: Sequence[Report], method: Method | None = None) -> list[Report]:
    """The reports on the mechanisms that `method` uses, or else the default method."""
    family, schema = METHODS[method or blueprint.methods[0]][0], blueprint.schema
    chosen = {feature.name: feature.spec.mechanism or family for feature in schema}
    return [report for report in reports if report["family"] == chosen[report["feature"]]]


def only_effect(blueprint: Blueprint, a: int, b: int) -> int | None:
    """Where just one of two features is protected, the other: an edge between them could only point to it."""
    others = [node for node in (a, b) if not blueprint.schema[node].spec.protected]
    return others[0] if len(others) == 1 else None


def may_affect_plans(blueprint: Blueprint, a: int, b: int) -> bool:
    """Whether an edge between two features could change a plan. A feature's own ageing is too slow to count."""
    if (effect := only_effect(blueprint, a, b)) is not None:
        # An action on the effect overrides its causes, so only a mechanism would miss the edge.
        return effect in blueprint.modelled
    movable = {*blueprint.settable, *blueprint.graph.descendants([*blueprint.settable, *blueprint.ageing])}
    return a in movable or b in movable


def doubted_mechanisms(
    blueprint: Blueprint, diagnostics: Mapping[str, Any], method: Method | None = None
) -> dict[int, list[Message]]:
    """Doubts by node, for the mechanisms of `method`, or of the default method, that clearly failed a check."""
    reports = of_method(blueprint, diagnostics.get("mechanisms", []), method)
    return {
        blueprint.schema.names.index(report["feature"]): found
        for report in reports
        if (found := doubts(report, serious=True))
    }


def failure_rates(blueprint: Blueprint, diagnostics: Mapping[str, Any], method: Method) -> dict[int, float]:
    """By doubted node, the share of people for whom a change that its mechanism forecasts is taken not to come."""
    rates = {}
    for report in of_method(blueprint, diagnostics.get("mechanisms", []), method):
        if doubts(report, serious=True):
            uncovered = 1 - report["coverage"] / NOMINAL_COVERAGE if is_overconfident(report) else 0.0
            # The share of the noise's variance that a parent explains, and the mechanism misses.
            missed = 0.0 if report["noise_independent"] else report["noise_test"]["effect_size"] ** 2
            rates[blueprint.schema.names.index(report["feature"])] = max(uncovered, missed, 0.5 * is_misleading(report))
    return rates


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
