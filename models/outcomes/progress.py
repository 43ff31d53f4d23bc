"""How far an applicant has got with a plan, from their values then and now."""

import math
from collections.abc import Sequence
from contextlib import suppress

from models.answer import Act, Action, Effect, Plan
from models.arrays import Array
from models.errors import InputError
from models.messages import Message
from models.outcomes.results import ActionProgress, ActProgress, EffectProgress, Stage
from models.schema.features import Feature, Schema
from models.schema.precision import look_alike
from models.spec.document import Value

# A continuous feature that was to be held still may drift by this share of its scale.
_HOLD_TOLERANCE = 0.01
_ROUNDING = 1e-9


class Present:
    """An applicant's encoded `row` `[d]` now, looked up by a plan's feature names."""

    def __init__(self, schema: Schema, row: Array) -> None:
        self._schema, self._row = schema, row

    def feature(self, name: str) -> Feature | None:
        node = self._schema.find(name)
        return None if node is None else self._schema[node]

    def value(self, name: str) -> Value | None:
        node = self._schema.find(name)
        return None if node is None else self._schema[node].decode(float(self._row[node]))


def encoded(feature: Feature | None, value: Value | None) -> float:
    """NaN for what cannot be compared: an unknown value, a code that is no amount, a level that the model lacks."""
    if feature is not None and value is not None:
        with suppress(InputError):
            number = feature.encode(value, feature.name)
            return math.nan if feature.type != "categorical" and number in feature.special else number
    return math.nan


def action_progress(action: Action, present: Present) -> ActionProgress:
    feature, value = present.feature(action.feature), present.value(action.feature)
    before, after, now, end = (encoded(feature, v) for v in (action.before, action.after, value, action.works_until))
    status: Stage = "unknown"
    share = remaining = None
    sentence = Message("progress.unknown", step=action.sentence)
    if feature is not None and not math.isnan(before + after + now):
        status, share = _stage(feature, before, after, now, end)
        if feature.is_numeric:
            remaining = 0.0 if status == "done" else float(f"{(end if status == 'too_far' else after) - now:.12g}")
        sentence = _message(feature, action, value, status)
    return ActionProgress(
        feature=action.feature,
        before=action.before,
        after=action.after,
        now=value,
        status=status,
        done=status == "done",
        share=share,
        remaining=remaining,
        sentence=sentence,
    )


def _stage(feature: Feature, before: float, after: float, now: float, end: float) -> tuple[Stage, float]:
    """Also gives the share that is done. `end` is NaN where more does no harm."""
    if before == after:
        tolerance = _HOLD_TOLERANCE * feature.scale if feature.type == "continuous" else 0.0
        return ("done", 1.0) if abs(now - after) <= tolerance else ("moved_away", 0.0)
    if feature.type == "categorical":
        return ("done", 1.0) if now == after else ("not_started" if now == before else "moved_away", 0.0)
    share = (now - before) / (after - before)
    if share >= 1 - _ROUNDING:
        return "too_far" if (now - end) / (after - before) > _ROUNDING else "done", 1.0
    if abs(share) <= _ROUNDING:
        return "not_started", 0.0
    return ("partly_done", share) if share > 0 else ("moved_away", 0.0)


def _message(feature: Feature, action: Action, now: Value | None, status: Stage) -> Message:
    key: str = status
    if status == "done" and action.before == action.after:
        key = "kept"
    elif status == "done" and not look_alike(feature, now, action.after):
        key = "exceeded"
    values = {"before": action.before, "after": action.after, "now": now, "end": action.works_until}
    return Message(f"progress.{key}", feature=feature.name, **values)


def act_progress(act: Act, aims: Sequence[ActionProgress]) -> ActProgress:
    """`aims` are the features that the act was meant to improve. It is as far as the least advanced of them."""
    shares = [aim.share for aim in aims if aim.share is not None]
    share = min(shares) if shares and len(shares) == len(aims) else None
    done = share is not None and all(aim.done for aim in aims)
    key = "unknown" if share is None else "act_done" if done else "act_begun" if share else "act_not_started"
    sentence = Message(f"progress.{key}", step=act.sentence, share=share)
    return ActProgress(name=act.name, size=act.size, done=done, share=share, sentence=sentence)


def effect_progress(effect: Effect, present: Present) -> EffectProgress:
    feature, value = present.feature(effect.feature), present.value(effect.feature)
    low, high, now = (encoded(feature, entry) for entry in (effect.low, effect.high, value))
    within = None if math.isnan(low + high + now) else is_within(now, low, high)
    promised = effect.model_dump(include={"feature", "expected", "low", "high"})
    return EffectProgress(**promised, now=value, within=within)


def is_within(value: float, low: float, high: float) -> bool:
    tolerance = _ROUNDING * max(abs(low), abs(high), 1.0)
    return bool(low - tolerance <= value <= high + tolerance)


def _least_change(feature: Feature) -> float:
    return 0.0 if feature.type == "continuous" else 0.99


def months_left(plan: Plan, present: Present, months_passed: float) -> int | None:
    """By the calendar, unless every feature that the plan let age already has its promised value."""
    if plan.months is None:
        return None
    aged = []
    for effect in plan.effects:
        feature = present.feature(effect.feature)
        # One that ages too slowly to move in the plan's months says nothing about them.
        if feature and (rate := feature.spec.per_month) and abs(rate) * plan.months >= _least_change(feature):
            gap = encoded(feature, present.value(effect.feature)) - encoded(feature, effect.expected)
            # Less than half a month short, since lenders round.
            aged.append(gap / rate > -0.5)
    # Where nothing ages and nothing else moves with time, the months were only the time that the actions take.
    counts_on_time = plan.chance_without_plan is not None or any(
        (feature := present.feature(effect.feature)) and feature.spec.window_months for effect in plan.effects
    )
    if all(aged) and (aged or (not counts_on_time and all(action_progress(a, present).done for a in plan.actions))):
        return 0
    return max(0, round(plan.months - months_passed))
