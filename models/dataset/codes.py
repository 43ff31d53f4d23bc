"""Finds numbers that look like codes, such as -9, 98 or 99999999, among a column's amounts."""

import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from models.arrays import Array

# What data dictionaries use: nines that may end in 5 to 8, repeated sevens or eights, and -1 to -9.
_NINES = re.compile(r"9+[5-9]|7{2,}|8{2,}")
_MOST_CODES = 6
# A high code lies at least this many times beyond the largest amount.
_GAP = 1.5
# A code next to the amounts is at least this many times commoner than each of the nearest of them.
_SPIKE, _NEAREST = 10, 5


def likely_codes(values: Array) -> list[float]:
    """The values of `values` `[n]` that are spelt as codes are and stand apart from the rest, in ascending order."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    low = _run_length(distinct, lambda value: value < 0 and (value >= -9 or _is_nines(-value)))
    high = _run_length(distinct[::-1], _is_nines)
    amounts, usual = distinct[low : len(distinct) - high], counts[low : len(distinct) - high]
    if len(amounts) < 3:
        return []
    codes = []
    for value, count in zip(distinct[:low], counts[:low], strict=True):
        # Small negatives that run on into the amounts, as -2, -1, 0, 1 do, may be an ordinary scale.
        apart = distinct[low - 1] < amounts[0] - 1 or count >= _SPIKE * usual[:_NEAREST].max()
        if (amounts[0] >= 0 and apart and count > 1) or (value < -9 and value < _GAP * min(amounts[0], 0)):
            codes.append(float(value))
    for value, count in zip(distinct[len(distinct) - high :], counts[len(distinct) - high :], strict=True):
        if value >= _GAP * amounts[-1] and (count > 1 or value > 99 or high > 1):
            codes.append(float(value))
    return codes


def _is_nines(value: float) -> bool:
    return _NINES.fullmatch(f"{value:.15g}".replace(".", "", value > 99)) is not None


def _run_length(ordered: Array, looks_like_code: Callable[[float], bool]) -> int:
    """How many of the first values look like codes."""
    return sum(
        1
        for _ in takewhile(
            lambda value: looks_like_code(value) and (value % 1 == 0 or abs(value) > 99), ordered[:_MOST_CODES].tolist()
        )
    )
