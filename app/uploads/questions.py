"""What is stored of a request about one applicant."""

from collections.abc import Mapping
from typing import Any

from models.query import Question, with_defaults
from models.schema.blueprint import Blueprint
from models.schema.features import Schema


def stored_request(blueprint: Blueprint, question: Question) -> dict[str, Any]:
    """Every field spelt out, so that the record means the same whatever a later release takes as a default."""
    document = with_defaults(blueprint, question).model_dump(mode="json")
    document["applicant"] = features_only(blueprint.schema, document["applicant"])
    return document


def features_only(schema: Schema, applicant: Mapping[str, Any]) -> dict[str, Any]:
    """A key that is no feature, such as a tax number, keeps its name for the answer's warning and loses its value."""
    return {
        key: value if key in schema.names or schema.find(key) is not None else None for key, value in applicant.items()
    }
