"""Finds the order of categories that are bands, such as "< 100", "100 - 500" and "500+", or words on a scale."""

import re
from collections.abc import Sequence

from models.draft.names import says, words
from models.spec.document import Value

_SCALES = (
    ("none", "very low", "little", "low", "small", "moderate", "medium", "average", "quite rich", "high", "large",
     "rich", "very high"),
    ("very poor", "poor", "fair", "good", "very good", "excellent"),
)  # fmt: skip
_NUMBER = re.compile(r"((?<![\w\s])-|^-)?(\d+(?:,\d{3})*(?:\.\d+)?)\s?(k\b)?")
_BELOW = r"<|≤|\b(less|under|below|up to)\b"
_ABOVE = r">|≥|\+|\b(more|over|above)\b"
_MONTHS = {"days?": 1 / 30, "weeks?": 1 / 4.3, "years?": 12.0}
_NOTHING = "none|no|nobody|unknown|missing|na|n a|false|0"


def ordered(levels: Sequence[Value]) -> list[Value]:
    """Those of `levels` that have an order, from low to high. Empty unless that is at least two, and most of them."""
    for scale in _SCALES:
        on_scale = [level for level in levels if words(str(level)) in scale]
        if len(on_scale) >= max(2, len(levels) - 1):
            return sorted(on_scale, key=lambda level: scale.index(words(str(level))))
    places = {level: place for level in levels if (place := _place(str(level).lower())) is not None}
    if len(set(places.values())) == len(places) >= max(2, len(levels) - 2, len(levels) / 2):
        return sorted(places, key=places.__getitem__)
    return []


def means_nothing(level: Value) -> bool:
    """Whether a category says that there is no such thing, or that it is not known."""
    return says(_NOTHING, words(str(level)))


def _place(band: str) -> tuple[float, int] | None:
    """A band's lowest number, and whether it lies below, from or above that."""
    found = _NUMBER.findall(band)
    # A letter before the digits makes a code, such as A11.
    if not found or re.search(r"[a-z]\d", band):
        return None
    numbers = [float(sign + digits.replace(",", "")) * (1000 if k else 1) for sign, digits, k in found]
    months = next((size for unit, size in _MONTHS.items() if says(unit, words(band))), 1.0)
    side = 0 if len(numbers) > 1 else -1 if re.search(_BELOW, band) else 1 if re.search(_ABOVE, band) else 0
    return min(numbers) * months, side
