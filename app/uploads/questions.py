"""What is stored of a request about one applicant."""

from collections.abc import Callable, Mapping
from typing import Any

from app.requests import RecourseRequest
from models.query import Question, with_defaults
from models.schema.blueprint import Blueprint
from models.schema.features import Schema

MONTHS_AGO = "months_ago"


def stored_request(blueprint: Blueprint, question: Question) -> dict[str, Any]:
    """Every field spelt out, so that the record means the same whatever a later release takes as a default."""
    return features_only(with_defaults(blueprint, question).model_dump(mode="json"), feature_test(blueprint.schema))


def known_fields(request: Mapping[str, Any]) -> dict[str, Any]:
    """Of a batch's row that is no valid request. As in an applicant, a key that we do not know loses its value."""
    return {key: value if key in RecourseRequest.model_fields else None for key, value in request.items()}


def feature_test(*schemas: Schema) -> Callable[[str], bool]:
    """Whether a key names a feature of any of `schemas`."""
    return lambda key: any(key in schema.names or schema.find(key) is not None for schema in schemas)


def features_only(request: Mapping[str, Any], is_feature: Callable[[str], bool]) -> dict[str, Any]:
    """`request`, which need not be valid, with only the values of features in `applicant` and `earlier`.

    A key that is no feature, such as a tax number, keeps its name for the answer's warning and loses its value.
    """

    def cleared(row: Any, *also: str) -> dict[str, Any] | None:
        if not isinstance(row, dict):
            return None
        return {key: value if key in also or is_feature(key) else None for key, value in row.items()}

    kept = {**request, "applicant": cleared(request.get("applicant"))}
    if earlier := request.get("earlier"):
        kept["earlier"] = [cleared(row, MONTHS_AGO) for row in earlier] if isinstance(earlier, list) else None
    return kept
