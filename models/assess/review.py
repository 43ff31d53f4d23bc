"""Why a person should read an answer before the applicant does."""

import numpy as np

from models.answer import Effect, Plan, Reason
from models.arrays import Array
from models.assess.doubts import MissingEdge, doubted_mechanisms, missing_edges
from models.cache import per_model
from models.messages import Message
from models.model import RecourseModel
from models.schema.features import Feature
from models.spec import Method
from models.spec.document import Value

_EDGES_SHOWN = 3
# On a real table nearly every pair of features is related a little. A weaker relation than this seldom undoes a plan.
_MATERIAL_EDGE = 0.2
# Nor does an effect whose whole interval lies within this share of the feature's scale from its present value.
_MATERIAL_EFFECT = 0.02


def reason_causes(model: RecourseModel, reasons: list[Reason]) -> list[Message]:
    return [
        Message("review.protected", feature=reason.feature)
        for reason in reasons
        if model.schema[model.schema.index(reason.feature, "reasons")].spec.protected
    ]


def imputation_causes(model: RecourseModel, applicant: Array) -> list[Message]:
    return [
        Message("review.imputed", feature=model.schema.names[node])
        for node in model.classifier.imputed
        if np.isnan(applicant[node])
    ]


def plan_causes(model: RecourseModel, method: Method, plan: Plan) -> list[Message]:
    """What is doubtful on the way from the plan's actions to its score, and what in it is beyond the data."""
    schema, causes = model.schema, []
    acted = [schema.index(action.feature, "actions") for action in plan.actions]
    effects = {schema.index(effect.feature, "effects"): effect for effect in plan.effects}
    moved = [
        node
        for node, effect in effects.items()
        if not schema[node].spec.per_month and _is_material(schema[node], effect)
    ]
    doubted = _doubted(model)[method]
    for node in moved:
        if node in doubted:
            causes.append(Message("review.mechanism", feature=schema[node].name, doubt=doubted[node][0]))
    touched = [edge for edge in _missing(model) if edge.touches(acted, moved)]
    if touched:
        edges = [Message("review.edge", first=e.features[0], second=e.features[1]) for e in touched[:_EDGES_SHOWN]]
        more = len(touched) - len(edges)
        causes.append(Message("review.more_edges" if more else "review.edges", edges=edges, count=more))
    ends: list[tuple[str, int, Value | None, Value]]
    ends = [("target", node, action.before, action.after) for node, action in zip(acted, plan.actions, strict=True)]
    ends += [("forecast", node, effects[node].before, effects[node].expected) for node in moved]
    for kind, node, before, after in ends:
        # An effect on someone who is unusual already tells nothing new.
        is_news = kind == "target" or not _is_in_last_percentile(model, node, before)
        if after != before and is_news and _is_in_last_percentile(model, node, after):
            causes.append(Message(f"review.extreme_{kind}", feature=schema[node].name, value=after))
    return [*causes, *(Message("review.beyond_data", warning=warning) for warning in plan.warnings)]


def _is_material(feature: Feature, effect: Effect) -> bool:
    if not feature.is_numeric or effect.before is None or effect.low is None or effect.high is None:
        return effect.probabilities is None or effect.probabilities.get(str(effect.before), 0) < 0.975
    change = max(abs(float(end) - float(effect.before)) for end in (effect.low, effect.high))
    return change > _MATERIAL_EFFECT * (np.ptp(feature.bulk) if feature.bulk else feature.scale)


def _is_in_last_percentile(model: RecourseModel, node: int, value: Value | None) -> bool:
    feature = model.schema[node]
    if feature.type == "categorical" or value is None:
        return False
    # A model of format 1 stored no percentiles.
    low, high = feature.bulk or np.nanquantile(model.sample[:, node], [0.01, 0.99])
    return not low <= feature.encode(value, "to") <= high


@per_model
def _doubted(model: RecourseModel) -> dict[Method, dict[int, list[Message]]]:
    blueprint = model.blueprint
    return {method: doubted_mechanisms(blueprint, model.diagnostics, method) for method in blueprint.methods}


@per_model
def _missing(model: RecourseModel) -> list[MissingEdge]:
    return [edge for edge in missing_edges(model.blueprint, model.diagnostics) if edge.effect_size >= _MATERIAL_EDGE]
