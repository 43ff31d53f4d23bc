"""Reads a column of dates, as people write them, into months from a fixed origin."""

import re
from calendar import monthrange
from functools import cache

import numpy as np
from babel.dates import get_month_names

from models.arrays import Array
from models.errors import InputError
from models.files.table import Table
from models.spec.history import DateUnit

_MONTHS_IN = {"years": 12.0, "quarters": 3.0, "months": 1.0, "weeks": 84 / 365.25, "days": 12 / 365.25}
_YEARS = 1900, 2200
_MOST_MONTHS = 1500  # a larger count could as well be of days, as a spreadsheet's dates are
_LEAST_SECONDS = 1e8  # since 1970
_TIME = re.compile(r"[t ]+\d{1,2}:\d\d.*$")
_FILLERS = frozenset({"st", "nd", "rd", "th", "er", "of", "de", "del", "m"})
_BLANKS = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", "-", "?"})


def months_of(table: Table, column: str, unit: DateUnit | None = None) -> Array:
    """`[n]`, NaN where a cell is blank. Raises `InputError` for a cell that is no date, or where `unit` is needed."""
    texts, rows = distinct_texts(table, column)
    texts = [_TIME.sub("", text.casefold()) for text in texts]
    known = [text for text in texts if text not in _BLANKS]
    # 2024.03 is a month, and 2024.5 the middle of a year.
    is_dotted = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])", text) for text in known)
    if not is_dotted and all(re.fullmatch(r"-?\d+([.,]\d+)?(e\+\d+)?", text) for text in known):
        numbers = np.array([np.nan if text in _BLANKS else float(text.replace(",", ".")) for text in texts])
        if not unit and np.nanmin(numbers, initial=np.inf) > _LEAST_SECONDS and known:
            # A timestamp, in seconds or any thousandth of them.
            seconds = numbers / 1000 ** (np.log10(np.nanmax(numbers) / (100 * _LEAST_SECONDS)) // 3 + 1)
            return (seconds / 86_400 * _MONTHS_IN["days"])[rows]
        unit = unit or _unit_of(numbers[~np.isnan(numbers)], column)
        if unit in _MONTHS_IN:
            return (numbers * _MONTHS_IN[unit])[rows]
        texts = [re.sub(r"^(\d{4})(\d\d)(\d\d)?(\.0)?$", r"\1-\2-\3", text) for text in texts]
    orders = [unit == "dmy"] if unit in ("dmy", "mdy") else [True, False]
    readings = [np.array([_months(text, day_first) for text in texts]) for day_first in orders]
    faults = [np.isnan(months) & [text not in _BLANKS for text in texts] for months in readings]
    if not (sound := [months for months, wrong in zip(readings, faults, strict=True) if not wrong.any()]):
        row = int(min(faults, key=np.count_nonzero)[rows].argmax())
        raise InputError(
            f"row {table.row_number(row)}, column '{column}': {texts[rows[row]][:40]!r} is not a date. Write it as "
            "2024-03-31, 2024-03, 202403 or 2024, or give a count of months."
        )
    if len(sound) == 2 and len(np.unique(np.round(sound[0] - sound[1])[~np.isnan(sound[0])])) > 1:
        # Rows are taken on one day of each month far more often than on several days of one month.
        sound = [months for months in sound if np.ptp(months[~np.isnan(months)] // 1 % 12)]
        if len(sound) != 1:
            raise InputError(
                f"history.unit: in column '{column}', a date such as {known[0][:40]!r} may have its day or its month "
                "first. Say which, with `dmy` or `mdy`."
            )
    return sound[0][rows]


def distinct_texts(table: Table, column: str) -> tuple[list[str], Array]:
    """The column's different cells, trimmed, and each row's index among them `[n]`."""
    places: dict[str, int] = {}
    rows = [places.setdefault((text or "").strip(), len(places)) for text in table.texts(column)]
    return list(places), np.array(rows, int)


def _unit_of(numbers: Array, column: str) -> DateUnit:
    spans: dict[DateUnit, int] = {"years": 1, "yyyymm": 100, "yyyymmdd": 10_000}
    for unit, size in spans.items():
        if ((numbers >= _YEARS[0] * size) & (numbers < _YEARS[1] * size)).all():
            return unit
    words = re.findall(r"[a-z]+", column.casefold())
    named: list[DateUnit] = ["months", "years", "quarters", "weeks", "days"]
    if found := next((unit for unit in named if unit in words or unit[:-1] in words), None):
        return found
    if np.abs(numbers).max() > _MOST_MONTHS:
        raise InputError(
            f"history.unit: column '{column}' holds numbers such as {numbers.max():.10g}, which are no years and too "
            "large for months. Say what they count: days, weeks, months, quarters or years."
        )
    return "months"


def _months(text: str, day_first: bool) -> float:
    """NaN for what is no date."""
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    places = [place for place, number in enumerate(numbers) if len(number) == 4]
    if not numbers or len(words) > 1 or max(map(len, numbers)) > 4 or not (places or words or len(numbers) == 3):
        return np.nan
    place = places[0] if places else -1
    year, rest = int(numbers.pop(place)), [*map(int, numbers)]
    year += 0 if places else 1900 if year > 68 else 2000
    if words == ["q"]:
        rest = [3 * quarter - 2 for quarter in rest]
    elif words:
        rest = [_month_names().get(words[0], 0), *rest]
    elif day_first and place != 0:
        rest.reverse()
    month, day = [*rest, 1, 1][:2]
    if len(rest) > 2 or not (_YEARS[0] <= year < _YEARS[1] and 1 <= month <= 12):
        return np.nan
    days = monthrange(year, month)[1]
    return 12 * year + month - 1 + (day - 1) / days if 1 <= day <= days else np.nan


@cache
def _month_names() -> dict[str, int]:
    names = {"sept": 9}
    for language in ("it", "pt", "nl", "es", "fr", "de", "en"):
        for width in ("wide", "abbreviated"):
            for month, name in get_month_names(width, locale=language).items():  # type: ignore[arg-type]
                names[name.casefold().rstrip(".")] = month
    return names
