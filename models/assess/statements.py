"""Chooses what to say of an action, a wait, an effect or a reason. Values are decoded."""

from models.messages import Message
from models.schema.features import Feature
from models.schema.precision import is_amount, is_code, is_readable, look_alike
from models.spec.document import Value


def _rises(feature: Feature, before: Value, after: Value) -> bool:
    return feature.encode(after, "to") > feature.encode(before, "from")


def action_message(feature: Feature, before: Value, after: Value, months: int = 0) -> Message:
    """`months` is the time that a paced action is spread over."""
    if before == after:
        return Message("action.keep", feature=feature.name, before=before)
    values = {"feature": feature.name, "before": before, "after": after}
    if not is_amount(feature, before, after):
        return Message("action.change", **values)
    key = "action.increase" if _rises(feature, before, after) else "action.reduce"
    if months > 1 and feature.accumulates:
        monthly = abs(float(after) - float(before)) / months
        if feature.type == "continuous" or monthly >= 10 or monthly.is_integer():
            return Message(f"{key}_monthly", **values, monthly=_roughly(monthly))
    return Message(key, **values)


def _roughly(amount: float) -> float:
    """Two or three significant digits, but 9 and not 9.10."""
    return float(f"{amount:.{1 if 5 <= amount < 10 else 2 if amount < 100 else 3}g}")


def wait_message(months: int, has_actions: bool) -> Message | None:
    return Message("timing.after_steps" if has_actions else "timing.wait", count=months) if months else None


def ageing_message(feature: Feature, before: Value | None, after: Value) -> Message:
    """For a feature that moves with time alone."""
    after = round(float(after), 2) if abs(float(after)) >= 1 else after
    key = "ageing.same" if look_alike(feature, before, after) else "ageing.moved"
    return Message(key, feature=feature.name, before=before, after=after)


def effect_message(
    feature: Feature, before: Value | None, expected: Value, low: Value | None, high: Value | None
) -> Message:
    """`low` and `high` bound the 95% interval; a categorical has none."""
    is_wide = low is not None and not look_alike(feature, low, high, rough=True)
    if before is None:
        key = "effect.be"
    elif look_alike(feature, before, expected, rough=True):
        key = "effect.stay" if is_wide or feature.is_numeric else "effect.stay_level"
    elif is_amount(feature, before, expected):
        key = "effect.rise" if _rises(feature, before, expected) else "effect.fall"
    else:
        key = "effect.change"
    if is_wide:
        return Message(f"{key}_within", feature=feature.name, before=before, expected=expected, interval=[low, high])
    return Message(key, feature=feature.name, before=before, expected=expected)


def reason_message(feature: Feature, value: Value | None, typical: Value | None, of_all: bool = True) -> Message:
    """`typical` is that of the narrowly approved: `of_all` of them, or of those who do better on this feature."""
    if typical is None or look_alike(feature, value, typical, rough=True):
        return Message("reason.lowered", feature=feature.name, value=value)
    return Message("reason.typical" if of_all else "reason.some", feature=feature.name, value=value, typical=typical)


def stated_reason(feature: Feature, value: Value | None, typical: Value | None, of_all: bool = True) -> str:
    """The lender's own words, or else a message. `typical` and `of_all` are as for `reason_message`."""
    if feature.spec.reason:
        return feature.spec.reason
    if value is None:
        return Message("reason.unknown", feature=feature.name)
    if not is_readable(feature, value):
        return Message("reason.named", feature=feature.name)
    return reason_message(feature, value, typical if _is_worth_copying(feature, value, typical) else None, of_all)


def _is_worth_copying(feature: Feature, value: Value, typical: Value | None) -> bool:
    """Whether the lender has said that people should move that way.

    A score alone does not show it: it may favour a protected trait, more credit lines, or a worse record.
    Nor does the order of levels, where “overdrawn” may follow “no account”.
    """
    spec = feature.spec
    if typical is None or not spec.actionable or not is_amount(feature, value, typical) or is_code(feature, typical):
        return False
    return spec.direction == ("increase" if _rises(feature, value, typical) else "decrease")
