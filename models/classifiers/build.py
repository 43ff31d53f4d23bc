"""Builds the classifier that a spec asks for, and reports on it."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.blueprint import Blueprint
from models.classifiers.base import Classifier
from models.classifiers.scorecard import build_scorecard
from models.errors import InputError, listing


def check_classifier(blueprint: Blueprint, file: bytes | None) -> None:
    """Raises `InputError` for whatever can be seen to be wrong without opening the file."""
    if blueprint.spec.classifier.kind == "scorecard":
        build_scorecard(blueprint.spec.classifier, blueprint.schema)


def build_classifier(
    blueprint: Blueprint, rows: Array, labels: Array | None, file: bytes | None, scores: Array | None = None
) -> tuple[Classifier, dict[str, Any]]:
    spec, schema = blueprint.spec.classifier, blueprint.schema
    if spec.kind == "scorecard":
        return build_scorecard(spec, schema), {"warnings": []}
    from models.classifiers.training import train

    classifier, _ = train(blueprint, range(len(schema)), rows, labels)
    return classifier, {"warnings": []}
