"""Why a person should read an answer before the applicant does.

What holds for the whole model, such as a missing edge or a scored protected trait, is in its verdict instead.
"""

import numpy as np

from models.answer import Effect, Plan
from models.arrays import Array
from models.messages import Message
from models.model import RecourseModel
from models.schema.features import Feature
from models.spec.document import Value

# A closest plan with less of a chance is not shown to the applicant.
LEAST_SHOWN_CHANCE = 0.05
# An effect whose whole interval lies within this share of the feature's scale from its present value undoes no plan.
_MATERIAL_EFFECT = 0.02


def imputation_causes(model: RecourseModel, applicant: Array) -> list[Message]:
    return [
        Message("review.imputed", feature=model.schema.names[node])
        for node in model.classifier.imputed
        if np.isnan(applicant[node])
    ]


def review_plans(model: RecourseModel, plans: list[Plan]) -> list[Message]:
    """The causes in the first plan, which is the advice. Each further option gets its own among its `warnings`."""
    first, *others = plans
    for plan in others:
        plan.warnings += _extremes(model, plan)
    if first.success_probability < LEAST_SHOWN_CHANCE:
        return []
    uncovered = [each for each in first.warnings if isinstance(each, Message) and each.key.startswith("coverage.")]
    return [*_extremes(model, first), *(Message("review.beyond_data", warning=each) for each in uncovered)]


def _extremes(model: RecourseModel, plan: Plan) -> list[Message]:
    schema, causes = model.schema, []
    acted = [schema.index(action.feature, "actions") for action in plan.actions]
    effects = {schema.index(effect.feature, "effects"): effect for effect in plan.effects}
    reached = [node for node in model.graph.descendants(acted) if node in effects and not schema[node].spec.per_month]
    moved = [node for node in reached if _is_material(schema[node], effects[node])]
    ends: list[tuple[str, int, Value | None, Value]]
    ends = [("target", node, action.before, action.after) for node, action in zip(acted, plan.actions, strict=True)]
    ends += [("forecast", node, effects[node].before, effects[node].expected) for node in moved]
    for kind, node, before, after in ends:
        # An effect on someone who is unusual already tells nothing new.
        is_news = kind == "target" or not _is_in_last_percentile(model, node, before)
        if after != before and is_news and _is_in_last_percentile(model, node, after):
            causes.append(Message(f"review.extreme_{kind}", feature=schema[node].name, value=after))
    return causes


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
