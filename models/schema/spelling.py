"""When two spellings are one name or category. Tables and requests share these rules."""

import math
import re
import unicodedata
from collections.abc import Sequence

from models.schema.notation import pattern_of, readings
from models.spec.document import Value

# Among numbers these mean unknown. Among words they are categories like any other.
PLACEHOLDERS = frozenset(
    {"na", "n/a", "n.a", "<na>", "nan", "null", "\\n", "none", "unknown", "missing", "?", "-", "--", "–", "—", "."}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}  # a spreadsheet's failed formulas
)
# Word processors and spreadsheets swap these as people type.
_PUNCTUATION = str.maketrans("‐–—−‘’“”", "----''\"\"")
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")
# Digits that a float would lose: leading zeros, zeros that close a fraction, and any past the fifteenth.
_LOSES_DIGITS = re.compile(r"[+-]?(?:0[0-9]+(?:[.,][0-9]+)?|[0-9]*[.,][0-9]*[1-9]0+|[0-9]{16,})")


def tidy(text: str) -> str:
    """Text without stray spaces or invisible characters, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def text_key(value: object) -> str:
    """Equal for spellings of one name or category: letter case, spaces, dashes, quotes, and `3` against `3.0`."""
    text = " ".join(unicodedata.normalize("NFKC", str(value)).translate(_PUNCTUATION).split()).casefold()
    try:
        number = float(text)
    except ValueError:
        return text
    return f"{number + 0.0:.15g}" if math.isfinite(number) and "_" not in text else text


def spelling_key(value: object) -> str:
    """As `text_key`, and also whatever the invisible characters or the closing full stop."""
    key = text_key(tidy(str(value)))
    return key[:-1] if key.endswith(".") and key[-2:-1].isalpha() else key


def loses_digits(text: str) -> bool:
    """Whether `text` is a code such as `010` or `1.10`, which as a number could not be told from another."""
    return _LOSES_DIGITS.fullmatch(text) is not None


def category_key(value: object) -> str:
    """As `spelling_key`, but `010` is not `10`, nor `1.10` `1.1`."""
    text = unicodedata.normalize("NFKC", tidy(str(value)))
    return text if loses_digits(text) else spelling_key(text)


class Levels:
    """Finds a value among a feature's levels: as it is spelt, or else as the only level that is the same number."""

    def __init__(self, levels: Sequence[Value]) -> None:
        self._levels = levels
        self._as_written = {str(level): code for code, level in enumerate(levels)}
        self._by_key = {category_key(level): code for code, level in enumerate(levels)}
        self.are_numbers = all(pattern_of(str(level)).marks for level in levels)

    def code(self, value: object) -> int | None:
        text = str(value)
        if text in self._as_written:
            return self._as_written[text]
        if (key := category_key(text)) in self._by_key:
            return self._by_key[key]
        text = unicodedata.normalize("NFKC", tidy(text))
        sign, numbers = pattern_of(text).sign, readings(text)
        same = [
            code
            for code, level in enumerate(self._levels if numbers else ())
            if numbers & self._numbers(level) and len({sign, pattern_of(str(level)).sign} - {""}) < 2
        ]
        return same[0] if len(same) == 1 else None

    @staticmethod
    def _numbers(level: Value) -> set[float]:
        return readings(level) if isinstance(level, str) else set() if isinstance(level, bool) else {float(level)}
