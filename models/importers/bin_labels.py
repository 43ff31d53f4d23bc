"""Reads the label of a scorecard's bin: `[10, 20)`, `[10 ~ 20)`, `10 - 19`, `>= 20`, `['own' 'rent']`, `Missing`."""

import re
from collections.abc import Sequence
from typing import Any

from models.schema.features import text_key
from models.spec.document import Value

_MISSING = re.compile(r"|missing( values?)?|blank|null|nan|n/?a|none|unknown|not (given|known|stated)|no information")
_REST = re.compile(r"(all |any )?(others?|else)|otherwise|rest|default|everything else")
_SPECIAL = re.compile(r"special( values?| codes?)?")

_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "∞": "inf", "～": "~"} | dict.fromkeys("$£€¥₹", ""))
_PLAIN = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?)"
# With commas between thousands, which an interval in brackets can have only if a space or `;` parts its ends.
_NUMBER = rf"[-+]?\d{{1,3}}(?:,\d{{3}})+(?:\.\d+)?|{_PLAIN}|low|high"
_INTERVALS = [
    re.compile(rf"([\[(\]]) ?({number}) ?{between} ?({number}) ?([\])\[])")
    for number, between in ((_PLAIN, "[,;]"), (_NUMBER, r"(?:, |;|~|-|to|\.\.)"))
]
_NAME = r"[^\W\d][\w ]*?"
# Each form, and the ends that its numbers are.
_FORMS = [
    (re.compile(form.replace("#", f"({_NUMBER})").replace("@", _NAME).replace("~", " ?")), ends)
    for form, ends in {
        "#~(?:-|to|\\.\\.|\\x7e)~#": ("at_least", "at_most"),
        "#~(?:-|to)~(?:<|under)~#": ("at_least", "below"),
        "(?:>~#|#~<)~(?:-|to)~#": ("above", "at_most"),
        "#~<=~@~<~#": ("at_least", "below"),
        "#~<=~@~<=~#": ("at_least", "at_most"),
        "#~<~@~<=~#": ("above", "at_most"),
        "#~<~@~<~#": ("above", "below"),
        ">=~#~(?:and|&|,)~<~#": ("at_least", "below"),
        ">=~#~(?:and|&|,)~<=~#": ("at_least", "at_most"),
        ">~#~(?:and|&|,)~<=~#": ("above", "at_most"),
        "(?:@)?~<~#|(?:under|below|less than) #": ("below",),
        "(?:@)?~<=~#|(?:up to|at most) #|# (?:or|and) (?:less|fewer|under|below)": ("at_most",),
        "(?:@)?~>~#|(?:over|above|more than) #": ("above",),
        "(?:@)?~>=~#|(?:at least|from) #|#~\\+|# (?:or|and) (?:more|over|above|up)": ("at_least",),
    }.items()
]
_QUOTED = re.compile(r"'((?:[^'\\]|\\.)*)'|\"((?:[^\"\\]|\\.)*)\"")
_BIN_NUMBER = re.compile(r"^\d+[.:] ?(?=[\[(])")  # as in toad's `01.[10 ~ 20)`
_LONGEST_RANGE = 200


def is_missing(label: str) -> bool:
    return _MISSING.fullmatch(text_key(label)) is not None


def is_rest(label: str) -> bool:
    return _REST.fullmatch(text_key(label)) is not None


def is_special(label: str) -> bool:
    return _SPECIAL.fullmatch(text_key(label)) is not None


def is_no_value(label: str) -> bool:
    return is_missing(label) or is_special(label) or is_rest(label)


def parse_range(label: str) -> dict[str, Any] | None:
    """The ends of a `Bin`, or None if the label is no range."""
    text = _BIN_NUMBER.sub("", text_key(label).translate(_SIGNS).strip()[:_LONGEST_RANGE])
    for pattern in _INTERVALS:
        if match := pattern.fullmatch(text):
            opening, low, high, closing = match.groups()
            return _ends(
                ("at_least" if opening == "[" else "above", "at_most" if closing == "]" else "below"), (low, high)
            )
    for pattern, ends in _FORMS:
        if match := pattern.fullmatch(text):
            return _ends(ends, [number for number in match.groups() if number is not None])
    return None


def _ends(names: Sequence[str], numbers: Sequence[str]) -> dict[str, Any]:
    """An infinite end is the largest that a bin may have, so that a range of everything is still a range."""
    values = [float({"low": "-inf", "high": "inf"}.get(text, text).replace(",", "")) for text in numbers]
    return {name: min(max(value, -1e18), 1e18) for name, value in zip(names, values, strict=True)}


def categories_of(label: str, levels: Sequence[Value]) -> list[str]:
    """The categories that a label lists. `levels` tell a category with a comma in it from a list."""
    if text_key(label) in map(text_key, levels):
        return [label]
    # pandas prints its own arrays with their type around the list.
    if listed := re.fullmatch(r"(?:<\w+> ?)?[\[{](.*?)[\]}](?: Length:.*| Categories .*)?", label, re.DOTALL):
        inner = re.sub(r"np\.\w+\((.*?)\)", r"\1", listed[1])
        quoted = [single or double for single, double in _QUOTED.findall(inner)]
        return quoted or [word.strip() for word in inner.split("," if "," in inner else None)]
    return [word.strip() for word in re.split(r"[,;|]| or ", label) if word.strip()]
