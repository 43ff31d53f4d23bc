"""Warns of the parts of a request that have no effect, so that none is ignored silently."""

import math
from collections.abc import Sequence

from models.arrays import Array
from models.messages import Message
from models.query import by_feature
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.search.limits import Limit
from models.search.variables import default_ends
from models.spec.options import Constraint, Options
from models.spec.types import share_of


def unchecked_limits(schema: Schema, unchecked: Sequence[Limit]) -> list[Message]:
    warnings = []
    for limit in unchecked:
        name = limit.lacking(schema)
        assert name is not None
        key = "ignored.limit_unknown" if math.isnan(limit.applicant[limit.nodes[name]]) else "ignored.limit_code"
        warnings.append(Message(key, limit=limit.text, feature=name))
    return warnings


def unused_constraints(blueprint: Blueprint, applicant: Array, question: Options) -> list[Message]:
    warnings = []
    for node, own in by_feature(blueprint.schema, question.constraints, "constraints", blueprint.acts).items():
        feature = blueprint.schema[node]
        if not feature.spec.actionable:
            if node not in blueprint.settable and own.model_dump(exclude_none=True).keys() - {"actionable", "holdable"}:
                warnings.append(Message("ignored.not_actionable", feature=feature.name))
        elif wider := _wider_fields(feature, own, float(applicant[node]), blueprint.spec.effort == "typical"):
            warnings.append(Message("ignored.wider", feature=feature.name, fields=wider))
    return warnings


def _wider_fields(feature: Feature, own: Constraint, before: float, is_typical: bool) -> list[Message]:
    spec, (low, high, _) = feature.spec, default_ends(feature, before, is_typical)
    low = low if spec.min is None else feature.encode(spec.min, "min")
    high = high if spec.max is None else feature.encode(spec.max, "max")
    permitted = {feature.encode(value, "allowed") for value in spec.allowed or feature.levels}
    wider = {
        "min": own.min is not None and feature.encode(own.min, "min") < low,
        "max": own.max is not None and feature.encode(own.max, "max") > high,
        "max_change": _is_wider(own.max_change, spec.max_change),
        "pace": _is_wider(own.pace, spec.pace),
        "direction": own.direction == "any" != spec.direction,
        "allowed": bool(permitted)
        and any(feature.encode(value, "allowed") not in permitted for value in own.allowed or ()),
    }
    return [Message("ignored.field", field=field) for field, is_wider in wider.items() if is_wider]


def _is_wider(own: float | str | None, model: float | str | None) -> bool:
    """A number and a share do not compare."""
    if isinstance(own, str) and isinstance(model, str):
        return share_of(own) > share_of(model)
    return isinstance(own, float) and isinstance(model, float) and own > model
