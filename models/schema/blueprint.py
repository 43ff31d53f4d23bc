"""What is known of a model before any fitting: enough to check a request without loading the model."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

from models.schema.acts import Act, acts_of
from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph, is_fixed
from models.schema.rules import Rule
from models.spec import METHODS, FeatureSpec, Method, ModelSpec


@dataclass(frozen=True)
class Blueprint:
    spec: ModelSpec
    schema: Schema
    graph: CausalGraph

    def __post_init__(self) -> None:
        fixed = frozenset(node for node, feature in enumerate(self.schema) if is_fixed(feature.spec))
        if fixed != self.graph.fixed:
            object.__setattr__(self, "graph", CausalGraph(self.graph.parents, fixed))

    @cached_property
    def methods(self) -> tuple[Method, ...]:
        """What the model answers, its default first: the spec's methods and those that share their fits."""
        families = {METHODS[method][0] for method in self.spec.methods}
        shared = [method for method, (family, _) in METHODS.items() if family in families]
        return tuple(dict.fromkeys([*self.spec.methods, *shared]))

    @cached_property
    def actionable(self) -> tuple[int, ...]:
        return tuple(index for index, feature in enumerate(self.schema) if feature.spec.actionable)

    @cached_property
    def acts(self) -> dict[str, Act]:
        """By the `text_key` of each name."""
        return acts_of(self.spec.acts, self.schema)

    @cached_property
    def settable(self) -> tuple[int, ...]:
        """The features that are actionable, or that an act changes."""
        named = (self.schema.find(name) for act in self.spec.acts.values() for name in act.changes)
        return tuple(sorted({*self.actionable, *(node for node in named if node is not None)}))

    @cached_property
    def choices(self) -> tuple[int, ...]:
        return tuple(index for index, feature in enumerate(self.schema) if feature.spec.choice)

    @cached_property
    def ageing(self) -> tuple[int, ...]:
        """The features that move by themselves as months pass."""
        return tuple(index for index, feature in enumerate(self.schema) if feature.spec.per_month)

    @cached_property
    def expiring(self) -> tuple[int, ...]:
        """The counts over a window."""
        return tuple(index for index, feature in enumerate(self.schema) if feature.spec.window_months)

    @cached_property
    def has_time(self) -> bool:
        paces = [
            *(self.schema[index].spec.pace for index in self.actionable),
            *(a.pace for a in self.spec.acts.values()),
        ]
        return bool(self.ageing or self.expiring or self.spec.history) or any(paces)

    @cached_property
    def modelled(self) -> tuple[int, ...]:
        """The features that need a mechanism: neither an action nor time moves any other through its causes."""
        acted, aged = self.graph.descendants(self.settable), self.graph.descendants([*self.ageing, *self.expiring])
        # Time changes no protected trait but through its own `per_month`.
        below = sorted({*acted, *(index for index in aged if not self.schema[index].spec.protected)})
        return tuple(index for index in below if not self.schema[index].spec.formula)

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(
            Rule(rule.require, rule.reason, self.schema, f"rules[{position}].require")
            for position, rule in enumerate(self.spec.rules)
        )

    def to_json(self) -> dict[str, Any]:
        features = [
            {
                **{field.name: getattr(feature, field.name) for field in fields(feature)},
                "spec": feature.spec.model_dump(mode="json", exclude_defaults=True),
            }
            for feature in self.schema
        ]
        return {
            "spec": self.spec.model_dump(mode="json", by_alias=True, exclude_unset=True),
            "features": features,
            "parents": [list(parents) for parents in self.graph.parents],
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        spec = ModelSpec.model_validate(document["spec"])
        features = tuple(map(_feature, document["features"]))
        graph = CausalGraph(tuple(map(tuple, document["parents"])))
        return cls(spec, Schema(features, tuple(spec.missing_values)), graph)


def _feature(entry: dict[str, Any]) -> Feature:
    stored: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in entry.items()}
    return Feature(**{**stored, "spec": FeatureSpec(**entry["spec"])})
