"""Plain sentences for the applicant, with the spec's display names and units."""

import math
import unicodedata

from models.schema.features import Feature
from models.spec import FeatureSpec
from models.spec.document import Value


def spoken(feature: Feature) -> str:
    """The feature's display name, or else its own name as words."""
    return feature.spec.display_name or " ".join(feature.name.replace("_", " ").split()) or feature.name


def amount(feature: Feature, value: Value | None, rough: bool = False) -> str:
    """A decoded value with its unit. A `rough` one, such as a forecast, has only the digits that matter."""
    if value is None:
        return "unknown"
    if words := feature.words(value):
        return f"“{words}”"
    if _is_code(feature, value):
        return "a special case with no amount"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return f"“{value}”"
    decimals = _rough_decimals(feature, value) if rough and feature.is_numeric else _exact_decimals(value)
    number = round(float(value), decimals)
    digits = f"{abs(number):,.{max(decimals, 0)}f}"
    digits = digits.rstrip("0").rstrip(".") if "." in digits else digits
    minus, unit = "-" if number < 0 else "", feature.spec.unit
    if unit and len(unit) <= 3 and unicodedata.category(unit[-1]) == "Sc":  # a currency sign
        return f"{minus}{unit}{digits}{'0' if digits[-2:-1] == '.' else ''}"
    if digits == "1" and unit in ("years", "months", "weeks", "days", "hours"):
        unit = unit[:-1]
    return f"{minus}{digits}" + ("" if not unit else unit if unit == "%" else f" {unit}")


def _is_code(feature: Feature, value: Value) -> bool:
    if not (feature.special or feature.suspects) or feature.type == "categorical":
        return False
    encoded = value if feature.is_numeric else feature.code(value)
    return encoded in (*feature.special, *feature.suspects)


def _is_amount(feature: Feature, *values: Value | None) -> bool:
    """Whether `values` are shown as numbers, which rise and fall, and not as words."""
    return feature.is_numeric and not any(value is not None and feature.words(value) for value in values)


def span(feature: Feature, low: Value | None, high: Value | None, link: str, rough: bool = False) -> str:
    """Two values joined by `link`, such as "24 to 30 months"."""
    first, last = amount(feature, low, rough), amount(feature, high, rough)
    if first == last:
        return first
    unit = f" {feature.spec.unit}"
    if _is_amount(feature, low, high) and last.endswith(unit):
        first = first.partition(" ")[0]
    return f"{first} {link} {last}"


def _exact_decimals(value: float) -> int:
    return max(2, 5 - math.floor(math.log10(abs(value)))) if value else 0


def _rough_decimals(feature: Feature, value: float) -> int:
    """Three significant digits, but none finer than a ten-thousandth of the feature's range."""
    size = max(abs(value), (feature.high - feature.low) / 100)
    decimals = 2 - math.floor(math.log10(size)) if size else 0
    return min(decimals, 0) if feature.type == "integer" else decimals


def _rises(feature: Feature, before: Value, after: Value) -> bool:
    return feature.encode(after, "to") > feature.encode(before, "from")


def action_sentence(feature: Feature, before: Value, after: Value, months: int = 0) -> str:
    """`months` is the time that a paced action is spread over."""
    if before == after:
        return f"Keep your {spoken(feature)} at {amount(feature, before)}."
    verb = (
        ("Increase" if _rises(feature, before, after) else "Reduce") if _is_amount(feature, before, after) else "Change"
    )
    sentence = f"{verb} your {spoken(feature)} from {amount(feature, before)} to {amount(feature, after)}"
    if months > 1 and _is_amount(feature, before, after):
        monthly = abs(float(after) - float(before)) / months
        if feature.type == "continuous" or monthly >= 10 or monthly.is_integer():
            rounded = float(f"{monthly:.{2 if monthly < 100 else 3}g}")
            sentence += f", which is about {amount(_unlabelled(feature), rounded)} a month"
    return f"{sentence}."


def _unlabelled(feature: Feature) -> Feature:
    """For a difference, which no label or code describes."""
    return Feature(feature.name, feature.type, FeatureSpec(unit=feature.spec.unit))


def wait_sentence(months: int, has_actions: bool) -> str | None:
    if not months:
        return None
    wait = "1 month" if months == 1 else f"{months} months"
    return f"Apply again in {wait}, once this is done." if has_actions else f"Wait {wait}, and then apply again."


def ageing_sentence(feature: Feature, before: Value | None, after: Value) -> str:
    """For a feature that moves with time alone."""
    was, will = amount(feature, before), amount(feature, round(float(after), 2) if abs(float(after)) >= 1 else after)
    change = f"will still be {was}" if was == will else f"will have gone from {was} to {will}"
    return f"By then your {spoken(feature)} {change}."


def overshoot_sentence(feature: Feature, end: Value | None) -> str:
    return f"Taking your {spoken(feature)} further than {amount(feature, end)} could undo the gain."


def effect_sentence(
    feature: Feature, before: Value | None, expected: Value, low: Value | None, high: Value | None
) -> str:
    """`low` and `high` bound the 95% interval; a categorical has none."""
    subject = f"Your {spoken(feature)}"
    was, will, least, most = (amount(feature, value, rough=True) for value in (before, expected, low, high))
    is_wide = low is not None and least != most
    spread = f" (very likely between {span(feature, low, high, 'and', rough=True)})" if is_wide else ""
    about = "about " if _is_amount(feature, expected) else ""
    if before is None:
        return f"{subject} should then be {about}{will}{spread}."
    if was == will:
        doubt = spread or ("" if feature.is_numeric else ", but may change")
        return f"{subject} will probably stay at {about}{will}{doubt}."
    verb = (
        ("rise" if _rises(feature, before, expected) else "fall") if _is_amount(feature, before, expected) else "change"
    )
    start = was if feature.spec.formula else amount(feature, before)
    return f"{subject} should then {verb} from {start} to {about}{will}{spread}."


def reason_sentence(feature: Feature, value: Value | None, typical: Value | None, of_all: bool = True) -> str:
    """`typical` is that of the narrowly approved: `of_all` of them, or of those who do better on this feature."""
    own, usual = amount(feature, value, rough=bool(feature.spec.formula)), amount(feature, typical, rough=True)
    opening = f"Your {spoken(feature)} ({own}) lowered your score"
    if typical is None or usual == amount(feature, value, rough=True):
        return f"{opening}, compared with applicants who were narrowly approved."
    if of_all:
        return f"{opening}. Applicants who were narrowly approved typically have {usual}."
    return f"{opening}. Some applicants who were narrowly approved have {usual}, which scores better."
