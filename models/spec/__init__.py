"""The spec: what a lender says about its features, graph, label, table and classifier."""

from models.spec.classifier import ClassifierSpec
from models.spec.model import FeatureSpec, GraphSpec, LabelSpec, ModelSpec, RuleSpec
from models.spec.table import TableOptions
from models.spec.types import (
    MAX_EDGES,
    MAX_FEATURES,
    MAX_LEVELS,
    METHODS,
    Direction,
    Expression,
    Family,
    FeatureType,
    Method,
    Noise,
    Norm,
    Positive,
)

__all__ = [
    "MAX_EDGES",
    "MAX_FEATURES",
    "MAX_LEVELS",
    "METHODS",
    "ClassifierSpec",
    "Direction",
    "Expression",
    "Family",
    "FeatureSpec",
    "FeatureType",
    "GraphSpec",
    "LabelSpec",
    "Method",
    "ModelSpec",
    "Noise",
    "Norm",
    "Positive",
    "RuleSpec",
    "TableOptions",
]
