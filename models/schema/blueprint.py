"""What is known of a model before any fitting: enough to check a request without loading the model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from models.schema.features import Feature, Schema
from models.schema.graph import CausalGraph
from models.spec import METHODS, FeatureSpec, Method, ModelSpec


@dataclass(frozen=True)
class Blueprint:
    spec: ModelSpec
    schema: Schema
    graph: CausalGraph

    @cached_property
    def methods(self) -> tuple[Method, ...]:
        """What the model answers, its default first: the spec's methods and those that share their fits."""
        families = {METHODS[method][0] for method in self.spec.methods}
        shared = [method for method, (family, _) in METHODS.items() if family in families]
        return tuple(dict.fromkeys([*self.spec.methods, *shared]))

    @cached_property
    def actionable(self) -> tuple[int, ...]:
        return tuple(index for index, feature in enumerate(self.schema) if feature.spec.actionable)

    def to_json(self) -> dict[str, Any]:
        features = [
            {
                "name": feature.name,
                "type": feature.type,
                "spec": feature.spec.model_dump(mode="json"),
                "levels": list(feature.levels),
                "low": feature.low,
                "high": feature.high,
                "floor": feature.floor,
                "ceiling": feature.ceiling,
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
        features = tuple(
            Feature(**{**entry, "spec": FeatureSpec(**entry["spec"]), "levels": tuple(entry["levels"])})
            for entry in document["features"]
        )
        graph = CausalGraph(tuple(map(tuple, document["parents"])))
        return cls(spec, Schema(features, tuple(spec.missing_values)), graph)
