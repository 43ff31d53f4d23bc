"""A graph that is being edited on the guided page, as its script sends it to be drawn."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import Field

from models.errors import InputError, listing
from models.spec import MAX_EDGES, MAX_FEATURES
from models.spec.document import Document, Name


class SketchedFeature(Document):
    name: Name
    actionable: bool = False
    protected: bool = False
    formula: bool = False
    per_month: bool = False


class Sketch(Document):
    features: list[SketchedFeature] = Field(min_length=1, max_length=MAX_FEATURES)
    edges: list[tuple[Name, Name]] = Field(max_length=MAX_EDGES)

    def in_order(self) -> list[dict[str, Any]]:
        """The features as a model's summary has them: with their parents, and causes before their effects."""
        features = {feature.name: {**feature.model_dump(), "parents": []} for feature in self.features}
        if strays := sorted({name for edge in self.edges for name in edge} - features.keys()):
            raise InputError(f"edges: they name {listing(strays)}, which `features` lacks.")
        for cause, effect in dict.fromkeys(self.edges):
            features[effect]["parents"].append(cause)
        try:
            order = list(TopologicalSorter({name: entry["parents"] for name, entry in features.items()}).static_order())
        except CycleError as error:
            raise InputError(
                f"graph: it has a cycle, {' -> '.join(error.args[1])}. Remove one of these edges."
            ) from None
        return [features[name] for name in order]
