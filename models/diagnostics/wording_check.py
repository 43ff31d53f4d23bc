"""Finds what an applicant's letter could only call by a code."""

from models.model import RecourseModel
from models.schema.features import Feature
from models.schema.precision import is_readable


def unnamed(model: RecourseModel) -> list[str]:
    """The scored or actionable features that lack plain words, for themselves or for the categories of a step."""
    quoted = sorted({*model.classifier.scored, *model.blueprint.settable})
    return [model.schema.names[node] for node in quoted if _lacks_words(model.schema[node])]


def _lacks_words(feature: Feature) -> bool:
    spec, name = feature.spec, feature.name
    is_code = name.isupper() or any(character.isdigit() for character in name)
    if is_code and not (spec.display_name or spec.reason):
        return True
    return spec.actionable and feature.type == "categorical" and not is_readable(feature, *feature.levels)
