"""What one feature's value does to the lender's decision, and which forecasts failed an applicant."""

import math
from collections.abc import Collection

import numpy as np

from models.answer import Effect, Plan
from models.arrays import Array
from models.messages import Message
from models.model import RecourseModel, approved, complete, keeps_rules
from models.outcomes.progress import encoded, is_within
from models.outcomes.results import FailedForecast
from models.schema.features import Feature
from models.schema.precision import look_alike
from models.spec.document import Value

_MOST_NAMED = 3


def gain(model: RecourseModel, row: Array, node: int, value: float) -> tuple[bool, float]:
    """Whether `value` at `node` of the encoded `row` `[d]` ends a refusal or a broken rule, and what it adds to h."""
    rows = np.stack([row, row])
    rows[1, node] = value
    for index, feature in enumerate(model.schema):
        if feature.spec.formula:
            rows[:, index] = np.nan
        elif not model.classifier.accepts_missing(index):
            rows[np.isnan(rows[:, index]), index] = feature.middle(model.sample[:, index])
    rows = np.stack([complete(model.blueprint, entry) for entry in rows])
    h, passes, keeps = model.classifier.score(rows), approved(model, rows), keeps_rules(model.blueprint, rows)
    return bool(passes[1] > passes[0] or keeps[1] > keeps[0]), float(h[1] - h[0])


def failed_forecasts(
    model: RecourseModel, forecast: Plan, before: Array, now: Array, planned: Collection[str]
) -> list[FailedForecast]:
    """`forecast` is for the steps really taken. A feature that it does not move was expected to stay as it was."""
    effects, found = {effect.feature: effect for effect in forecast.effects}, []
    # An act's side effects are no steps, so they are forecasts too.
    for action in forecast.actions:
        end = action.after
        effects[action.feature] = Effect(
            feature=action.feature, before=None, expected=end, low=end, high=end, sentence=""
        )
    for node, feature in enumerate(model.schema):
        if feature.name in planned or feature.spec.formula or feature.spec.protected or feature.spec.choice:
            continue
        effect = effects.get(feature.name)
        expected, value = effect.expected if effect else feature.decode(before[node]), feature.decode(now[node])
        if expected is None or value is None or look_alike(feature, expected, value):
            continue
        decides, impact = gain(model, now, node, feature.encode(expected, "effects") if effect else before[node])
        if decides or impact > 0:
            entry = FailedForecast(
                feature=feature.name,
                expected=expected,
                low=effect.low if effect else None,
                high=effect.high if effect else None,
                now=value,
                impact=impact,
                sentence=_message(feature, effect, expected, value),
            )
            found.append(((decides, impact), entry))
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0], reverse=True)[:_MOST_NAMED]]


def _message(feature: Feature, effect: Effect | None, expected: Value, now: Value) -> Message:
    values = {"feature": feature.name, "expected": expected, "now": now}
    if effect is None:
        return Message("forecast.moved", **values)
    low, high, value = (encoded(feature, entry) for entry in (effect.low, effect.high, now))
    if math.isnan(low + high + value) or low == high:
        return Message("forecast.missed", **values)
    return Message(
        "forecast.low_end" if is_within(value, low, high) else "forecast.outside",
        **values,
        ends=[effect.low, effect.high],
    )
