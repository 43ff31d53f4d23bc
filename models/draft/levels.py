"""Finds the order of categories that are bands, such as "< 100", "100 - 500" and "500+", or words on a scale."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from models.draft.names import says, words
from models.spec.document import Value

_SCALES = (
    ("none", "very low", "little", "low", "small", "moderate", "medium", "average", "quite rich", "high", "large",
     "rich", "very high"),
    ("very poor", "poor", "fair", "good", "very good", "excellent"),
)  # fmt: skip
# By the decimal mark.
_NUMBERS = {
    ".": re.compile(r"\d+(?:,\d\d(?=,\d)|[,' ]\d{3}(?!\d))*(?:\.\d+)?(?:e[+-]\d\d)?|(?<![\w.])\.\d+"),
    ",": re.compile(r"\d+(?:[.' ]\d{3}(?!\d))*(?:,\d+)?"),
}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | dict.fromkeys("\xa0\u202f", " "))
# Letters before a digit make a code, such as A11, unless they are a currency or a comparison.
_CODE = re.compile(r"(?<![a-z])(?!(?:usd|eur|gbp|chf|dm|rs|inr|kr|to|lt|le|gt|ge|under|over|upto)\d)[a-z]+\d")
_SEPARATOR = re.compile(r"[-~;,<≤…]|\.\.|\b(?:to|and|bis|a)\b")
_BELOW = r"less|fewer|under|below|up ?to|lower|at most|max|lt|le|bis|unter|hasta|menos|moins"
_ABOVE = r"more|over|above|greater|higher|plus|up$|at least|min|gt|ge|ab|uber|mehr|mas"
_SIZES = {"k|thousand": 1e3, "lakhs?": 1e5, "mm|mn|mio|millions?": 1e6, "bn|billions?": 1e9}
_MONTHS = {"d|days?": 1 / 30, "w|wks?|weeks?": 1 / 4.3, "m|months?": 1.0, "y|years?|jahre?|anos?|ans?": 12.0}
_NONE = "none|no|nobody|nil|zero|false|^0$|unemployed|never"
_UNKNOWN = "unknown|missing|na|n a|not (known|given|available|provided|disclosed|stated)|unk"


class _Band(NamedTuple):
    first: float  # its numbers, as they are written
    last: float
    side: int  # whether it lies below, from or above them

    @property
    def place(self) -> tuple[float, int, float]:
        return min(self.first, self.last), self.side, max(self.first, self.last)


def ordered(levels: Sequence[Value]) -> list[Value]:
    """Those of `levels` that have an order, from low to high. Empty unless that is at least two, and most of them."""
    if levels and not any(isinstance(level, str) for level in levels):
        return sorted(levels)
    for scale in _SCALES:
        on_scale = [level for level in levels if words(str(level)) in scale]
        if len(on_scale) >= max(2, len(levels) - 1):
            return sorted(on_scale, key=lambda level: scale.index(words(str(level))))
    texts = {level: str(level).lower().translate(_DASHES) for level in levels}
    # An "m" counts millions beside thousands or money, and else months.
    is_money = any(re.search(r"\d ?k\b|[$€£¥₹]|\d{4}|\d,\d{3}", text) for text in texts.values())
    readings = [
        {level: band for level, text in texts.items() if (band := _band(text, mark, is_money))} for mark in _NUMBERS
    ]
    places = {level: band.place for level, band in min(readings, key=_faults).items()}
    if len(set(places.values())) == len(places) >= max(2, len(levels) - 2, len(levels) / 2):
        return sorted(places, key=places.__getitem__)
    return []


def means_none(level: Value) -> bool:
    """Whether a category says that there is no such thing."""
    return says(_NONE, words(str(level)))


def means_nothing(level: Value) -> bool:
    """Whether a category says that there is no such thing, or that it is not known."""
    return means_none(level) or says(_UNKNOWN, words(str(level)))


def _faults(bands: dict[Value, _Band]) -> int:
    """How many bands run backwards or overlap. That settles whether 1.000 is one or a thousand."""
    places = sorted(band.place for band in bands.values())
    overlaps = sum(lower[2] > upper[0] for lower, upper in pairwise(places))
    return overlaps + sum(band.first > band.last for band in bands.values())


def _band(text: str, mark: str, is_money: bool) -> _Band | None:
    text = re.sub(r"^\w{1,2}[.:)]\s+(?=.*\d)", "", text.strip())  # a label that only numbers the band
    text = re.sub(r"^([(\[][^,]*),([^,]*[)\]])$", r"\1; \2", text)  # an interval, such as (0,100]
    found = list(_NUMBERS[mark].finditer(text))
    if not found or _CODE.search(re.sub(r"(?<=\d)(e[+-]\d\d|k?to)", " ", text)):
        return None
    gaps = _NUMBERS[mark].split(text)
    numbers, unit = list[float](), 1.0
    for index in reversed(range(len(found))):
        number = float(re.sub(rf"[^\de+\-{mark}]", "", found[index][0]).replace(",", "."))
        # A dash is a sign only where it is not what stands between two numbers.
        sign = re.search(r"(?<![a-z])-[$€£¥₹]?$", gaps[index])
        if sign and (not index or _SEPARATOR.search(gaps[index][: sign.start()])):
            number = -number
        # In "5-10k" the unit serves both numbers, and in "500-1k" it cannot.
        shared = unit if numbers and number * unit <= numbers[0] else 1.0
        unit = _unit(words(gaps[index + 1]), is_money) or shared
        numbers.insert(0, number * unit)
    return _Band(numbers[0], numbers[-1], _side(gaps) if len(numbers) == 1 else 0)


def _unit(text: str, is_money: bool) -> float | None:
    units = {**_SIZES, **({"m": 1e6} if is_money else {}), **_MONTHS}
    return next((size for unit, size in units.items() if says(f"^(?:or more )?(?:{unit})", text)), None)


def _side(gaps: list[str]) -> int:
    before, after = gaps
    if re.search(r"[<≤]|-inf", before) or re.search("[>≥]", after):
        return -1
    if re.search("[>≥]", before) or re.search(r"[+<≤]|inf\b", after):
        return 1
    text = words(f"{before} {after}")
    return 1 if says(_ABOVE, text) else -1 if says(_BELOW, text) else 0
