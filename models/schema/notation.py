"""Numbers as people write them: `1,234.5`, `1.234,5`, `€ 1 234`, `(12)`, `12%`.

A cell's pattern is its text with every digit turned to 9.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from models.spec.table import DecimalMark

MARKS: tuple[DecimalMark, DecimalMark] = (".", ",")

_CODES = (
    "USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|HKD|SGD|TWD|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|RON|RUB|TRY|KRW|AED"
)
_SIGN = rf"(?:[A-Z]{{0,2}}\$|[£¥€₹₽₩₺₪₫₴₦₱฿円元%]|{_CODES}|DM|Rs\.?|[Kk]r\.?|Fr\.|zł|Kč|Ft)"
_PLAIN = re.compile(r"[+-]?(?:9+[.,]?9*|[.,]9+)(?:[eE][+-]?9+)?")
_FORMATTED = re.compile(
    rf"(?P<before>[-+( ]*(?P<prefix>{_SIGN})?[-+( ]*)(?P<digits>9(?:[9.,' ]*9)?|[.,]9+)"
    rf"(?P<after>[-) ]*(?P<suffix>{_SIGN})?[-) ]*)"
)
_DIGITS = {
    # Groups of three, or of two and then three as in India.
    ".": re.compile(r"(?:9*|9{1,3}([,' ])999(?:\1(?:999))*|9{1,2}(?:,99)+,999)(?:\.9+)?"),
    ",": re.compile(r"(?:9*|9{1,3}([.' ])999(?:\1(?:999))*)(?:,9+)?"),
}
_TYPOGRAPHY = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
LONGEST = 64


@dataclass(frozen=True)
class Pattern:
    marks: tuple[DecimalMark, ...] = ()  # the decimal marks under which it is a number
    ambiguous: bool = False  # a number under both, but not the same one
    plain: bool = False  # has no currency sign, brackets or grouping to strip
    negative: bool = False
    sign: str = ""  # a currency or %


@lru_cache(maxsize=4096)
def classify(pattern: str) -> Pattern:
    text = pattern.translate(_TYPOGRAPHY)
    formatted = _FORMATTED.fullmatch(text)
    marks = tuple(mark for mark in MARKS if formatted and _DIGITS[mark].fullmatch(formatted["digits"]))
    ambiguous = bool(formatted and len(marks) == 2 and re.search("[.,]", formatted["digits"]))
    if _PLAIN.fullmatch(pattern):
        marks = marks or tuple(mark for mark in MARKS if mark in text) or MARKS
        return Pattern(marks, ambiguous, plain=True, negative=text.startswith("-"))
    if not formatted or (formatted["prefix"] and formatted["suffix"]):
        return Pattern()
    signs = "".join(re.findall(r"[-+()]", formatted["before"] + "#" + formatted["after"]))
    if signs not in ("", "+", "-", "()"):
        return Pattern()
    return Pattern(marks, ambiguous, False, signs in ("-", "()"), formatted["prefix"] or formatted["suffix"] or "")


def pattern_of(cell: str) -> Pattern:
    return classify(re.sub("[0-9]", "9", cell.strip())) if len(cell) <= LONGEST else Pattern()


def is_accounting_zero(cell: str) -> bool:
    """A spreadsheet's accounting format writes zero as `$ -` or `- €`."""
    return "%" not in cell and bool(re.fullmatch(rf"{_SIGN}\s*-|-\s*{_SIGN}", cell))


def is_number(cell: str) -> bool:
    return bool(pattern_of(cell).marks)


def readings(cell: str) -> set[float]:
    """Every number that `cell` may mean, with no column to settle its decimal mark or the unit of its % sign."""
    pattern, numbers = pattern_of(cell), set()
    for mark in pattern.marks:
        is_plain = pattern.plain and not pattern.ambiguous
        digits = cell if is_plain else re.sub(rf"[a-z]\.|[^0-9{mark}]", "", cell)
        number = abs(float(digits.replace(",", ".")))
        numbers.add(-number if pattern.negative else number)
    return numbers | {round(number / 100, 14) for number in numbers if pattern.sign == "%"}
