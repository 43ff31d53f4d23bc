"""Reads each column of the table, and tells features from ids, dates and other columns that are none."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.dataset import MIN_ROWS
from models.dataset.codes import likely_codes
from models.draft import lexicon
from models.draft.levels import ordered
from models.draft.names import says, words
from models.errors import InputError
from models.files.table import Table
from models.schema.features import text_key
from models.schema.notation import is_number
from models.schema.spelling import PLACEHOLDERS
from models.spec import MAX_LEVELS
from models.spec.document import Value

# Whole numbers with no more distinct values than this may be codes of categories.
FEW_VALUES = 12
_MOST_STRAY_WORDS = 10
_MOST_NEIGHBOURS = 30
_LEAST_SERIAL, _LONG_SERIAL = 10**6, 10**9
_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2})?([ T].*)?|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}( .*)?"
    r"|(\d{1,2}[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-, ]*(\d{1,2}, )?\d{2,4}",
    re.IGNORECASE,
)


@dataclass
class Profile:
    """One column."""

    name: str
    values: Array  # [n] numbers, or each row's index in `levels`; NaN where unknown or a special code
    levels: list[Value] = field(default_factory=list)  # empty for numbers
    codes: list[float] = field(default_factory=list)  # numbers that look like special codes

    @cached_property
    def words(self) -> str:
        return words(self.name)

    @cached_property
    def known(self) -> Array:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def distinct(self) -> Array:
        return np.unique(self.known)

    @cached_property
    def is_whole(self) -> bool:
        return not (self.distinct % 1).any()

    @cached_property
    def bands(self) -> list[Value]:
        """Those of its categories that have an order, from low to high."""
        return ordered(self.levels) if len(self.levels) <= MAX_LEVELS else []

    @cached_property
    def is_even(self) -> bool:
        """Whether its distinct values fill their range."""
        quarters = np.histogram(self.distinct, 4)[0] / max(len(self.distinct), 1)
        return bool(quarters[[0, -1]].min() > 0.17 and quarters.max() < 0.35)

    @cached_property
    def decimals(self) -> int | None:
        """How many decimals nearly all its values were rounded to; None if they were not."""
        values = self.distinct
        fits = (np.abs(values.round(places) - values) <= 1.2e-7 * np.abs(values) for places in range(7))
        return next((places for places, exact in enumerate(fits) if exact.mean() >= 0.98), None)

    @property
    def classes(self) -> list[Value]:
        """Its distinct values, as a spec would write them."""
        return self.levels or [int(value) if self.is_whole else value for value in self.distinct.tolist()]

    def suits(self, shape: lexicon.Shape) -> bool:
        if shape == "any":
            return True
        if not len(self.known):
            return False
        if self.levels:
            return shape == "category" or bool(self.bands)
        few = self.is_whole and len(self.distinct) <= FEW_VALUES
        if shape == "category":
            return few
        standardised = not self.is_whole and 0.2 < np.mean(self.known < 0) < 0.8
        return not standardised and (shape == "quantity" or not few or self.distinct[-1] >= 100)


def stray_words(table: Table, names: Sequence[str]) -> list[str]:
    """Words such as "refused" that stand among numbers, and are no category of another column."""
    found: dict[str, None] = {}
    categories: set[str] = set()
    for name in names:
        with suppress(InputError):
            if table.is_numeric(name):
                with suppress(InputError):
                    table.numbers(name)
                    continue
                text = [cell for cell in table.categories(name)[0] if isinstance(cell, str) and not is_number(cell)]
                # With a digit in it, it is more likely a mistyped amount than a word for unknown.
                if len(text) <= _MOST_STRAY_WORDS and not any(re.search(r"\d", word) for word in text):
                    found |= dict.fromkeys(word for word in text if text_key(word) not in PLACEHOLDERS)
            else:
                categories.update(map(text_key, table.categories(name)[0][:MAX_LEVELS]))
    return [word for word in found if text_key(word) not in categories][:_MOST_STRAY_WORDS]


def read_profile(table: Table, name: str, missing: Sequence[Value], stated: dict, special: Sequence[float]) -> Profile:
    """`stated` is what the partial spec says of the feature, and `special` the codes that it declares."""
    has_levels = stated.get("levels") or (stated.get("allowed") and not stated.get("choice"))
    kind = stated.get("type") or ("categorical" if has_levels else None)
    if kind in ("ordinal", "categorical") or (kind is None and not table.is_numeric(name, missing)):
        levels, index = table.categories(name, missing, stated.get("levels") or ())
        return Profile(name, np.where(index < 0, np.nan, index), levels)
    values = table.numbers(name, missing)
    values[np.isin(values, special)] = np.nan
    codes = [] if "special" in stated else likely_codes(values)
    values[np.isin(values, codes)] = np.nan
    return Profile(name, values, codes=codes)


def why_no_feature(column: Profile, is_amount: bool = False) -> str | None:
    """Completes "It is left out because ..."; None for what can be a feature. `is_amount` is by its name."""
    count, rows = len(column.distinct), len(column.known)
    if rows < MIN_ROWS:
        return f"only {rows} rows have a value" if rows else "it is empty"
    if count == 1 and not column.codes:
        return "it has the same value in every row"
    if is_date(column):
        return "it holds dates. Send an age or a duration in its place"
    named_id = says(lexicon.IDENTIFIER, column.words) and column.is_whole
    if (
        (_is_serial(column) and not is_amount)
        or (named_id and count > FEW_VALUES)
        or (column.levels and count > 0.9 * rows)
    ):
        return "it looks like an id"
    if says(lexicon.PERSONAL, column.words) and count > FEW_VALUES:
        return "it looks like a name, an address or another personal detail"
    if len(column.levels) > MAX_LEVELS:
        return f"it has {count:,} categories, and the limit is {MAX_LEVELS}. Group them to use it"
    if says(lexicon.AFTERWARDS, column.words):
        return "it looks like a model's output, or something known only after the decision"
    return None


def _is_serial(column: Profile) -> bool:
    """Whether whole numbers were handed out, not measured."""
    if column.levels or not column.is_whole or column.distinct[0] < 0:
        return False
    count, rows = len(column.distinct), len(column.known)
    gaps = np.diff(column.distinct).astype(np.int64)
    # Amounts that lay so close together would coincide about half as often as they are neighbours.
    if count == rows and (gaps == np.gcd.reduce(gaps)).sum() >= min(_MOST_NEIGHBOURS, rows - 1):
        return True
    if count < rows / 2 or column.distinct[0] < _LEAST_SERIAL or np.mean(column.distinct % 10 == 0) > 0.5:
        return False
    # Amounts thin out towards their largest. Serial numbers fill their range, or have one length after a prefix.
    low, middle, high = np.quantile(column.distinct, [0, 0.5, 1])
    is_sorted = count == rows and bool((np.diff(column.known) > 0).all()) and middle - low > (high - low) / 4
    one_length = len(f"{low:.0f}") == len(f"{high:.0f}")
    return bool(one_length and (column.is_even or is_sorted or low >= _LONG_SERIAL or high < 1.1 * low))


def is_date(column: Profile) -> bool:
    if column.levels:
        sample = column.levels[:200]
        return sum(bool(_DATE.fullmatch(str(level))) for level in sample) >= 0.9 * len(sample)
    low, high = column.distinct[[0, -1]]
    if column.is_whole and low >= 19000101 and high <= 21001231:
        return bool(((column.distinct % 100 <= 31) & (column.distinct // 100 % 100 <= 12)).all())
    if column.is_whole and low >= 190001 and high <= 210012 and high - low < 5000:
        return bool(np.isin(column.distinct % 100, range(1, 13)).all())
    # Years, spreadsheets' day numbers and Unix times are all large.
    return says(lexicon.DATE, column.words) and low >= 1900 and not says("to date", column.words)
