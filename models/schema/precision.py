"""How finely a feature's values are told apart when they are shown to a person."""

import math
import re
import unicodedata

from models.schema.features import Feature
from models.spec.document import Value

# A category such as 2, A14 or "cat_3".
_CODE = re.compile(r"[A-Za-z]{0,3}[_-]?\d+(\.\d+)?")
_MOST_NUMBERED = 12


def is_amount(feature: Feature, *values: Value | None) -> bool:
    """Whether the decoded `values` are shown as numbers, which rise and fall, and not as words."""
    return feature.is_numeric and not any(value is not None and feature.words(value) for value in values)


def is_code(feature: Feature, value: Value) -> bool:
    if not (feature.special or feature.suspects) or feature.type == "categorical":
        return False
    encoded = value if feature.is_numeric else feature.code(value)
    return encoded in (*feature.special, *feature.suspects)


def is_readable(feature: Feature, *values: Value | None) -> bool:
    """Whether the decoded `values` mean something to an applicant, as a code without a label does not."""

    def is_bare_code(value: Value) -> bool:
        is_level = not feature.spec.unit and (not feature.is_numeric or _is_numbered(feature))
        return is_code(feature, value) or (is_level and _CODE.fullmatch(str(value)) is not None)

    return not any(value is not None and not feature.words(value) and is_bare_code(value) for value in values)


def _is_numbered(feature: Feature) -> bool:
    """A classifier may score codes as numbers. They run from 1 to a few, where a count is often 0."""
    spec, (low, high) = feature.spec, feature.bulk or (0, 0)
    is_count = spec.actionable or spec.per_month or spec.window_months or spec.formula
    return feature.type == "integer" and not is_count and low == 1 and high <= _MOST_NUMBERED


def is_currency_sign(unit: str) -> bool:
    return 0 < len(unit) <= 3 and unicodedata.category(unit[-1]) == "Sc"


def is_money(feature: Feature) -> bool:
    return feature.spec.unit == "money" or is_currency_sign(feature.spec.unit or "")


def decimals(feature: Feature, value: float, rough: bool) -> int:
    """Six significant digits. If `rough`, three, but none finer than a ten-thousandth of the feature's range."""
    if not (rough and feature.is_numeric):
        return max(2, 5 - math.floor(math.log10(abs(value)))) if value else 0
    size = max(abs(value), (feature.high - feature.low) / 100)
    kept = 2 - math.floor(math.log10(size)) if size else 0
    return min(kept, 0) if feature.type == "integer" else kept


def look_alike(feature: Feature, first: Value | None, second: Value | None, rough: bool = False) -> bool:
    """Whether two decoded values are shown as the same, in any language."""
    return first == second or _shown(feature, first, rough) == _shown(feature, second, rough)


def _shown(feature: Feature, value: Value | None, rough: bool) -> object:
    if value is None:
        return None
    if words := feature.words(value):
        return words
    if is_code(feature, value):
        return is_code
    return value if isinstance(value, bool | str) else round(float(value), decimals(feature, value, rough))
