"""Finds the lines among a table's `n` rows that are no records: totals, subtotals, headings and notes."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow.compute as pc

from models.arrays import Array
from models.files.column import Column
from models.schema.notation import is_number
from models.schema.spelling import PLACEHOLDERS, spelling_key

_TOTAL = r"(?i)(^|[ -])(sub-?)?(totals?|sum|summe|gesamt|totale|totaal|average|mean)\b"
_LABEL_COLUMNS = 3  # a label stands in one of the first columns
_SAMPLE = 200
_MOST_CANDIDATES = 20_000
_FEWEST_SUMMED = 10  # rows that a line with no label must add up, unless it does so in several columns


def find_non_records(columns: Sequence[Column], keep: Array, numbers: Callable[[Column], Array]) -> dict[int, str]:
    """The reason for each such line, among the rows in `keep` `[n]`. `numbers` reads a column, with NaN for text."""
    rows = np.flatnonzero(keep)
    sample = rows[np.unique(np.linspace(0, len(rows) - 1, _SAMPLE).astype(int))].tolist() if len(rows) > 2 else []
    cells = [[cell for row in sample if (cell := column.cell(row))] for column in columns]
    numeric = [place for place, some in enumerate(cells) if 2 * sum(map(is_number, some)) > len(some)]
    # The columns of words that a record fills.
    worded = [place for place, some in enumerate(cells) if place not in numeric and len(some) > 0.6 * len(sample)]
    if not sample:
        return {}
    notes = _notes(columns, keep, 0 in numeric or 2 * len(set(cells[0])) <= len(cells[0]))
    labelled = np.zeros(len(keep), bool)
    certain = np.zeros(len(keep), bool)
    for place, column in enumerate(columns[:_LABEL_COLUMNS]):
        if column.is_text and (hits := keep & _matches(column, _TOTAL)).any():
            others = [columns[other] for other in worded if other != place]
            labelled |= hits
            # `Average` may be a grade, and `Total loss` a status: then the rest of the row is filled like any other.
            if place in numeric and place == 0:
                certain |= hits
            elif others and 10 * np.count_nonzero(_all_blank(others, hits)) >= 9 * np.count_nonzero(hits):
                certain |= _all_blank(others, hits)
    bare = _all_blank([columns[place] for place in worded], keep) if worded else np.zeros(len(keep), bool)
    records = keep & ~notes
    bare[rows[0]] |= any(_stands_out(numbers, columns[place], rows[:_SAMPLE]) for place in numeric)
    doubtful = records & (labelled | bare) & ~certain
    if 0 < np.count_nonzero(doubtful) <= min(_MOST_CANDIDATES, len(rows) / 3):
        lines = np.flatnonzero(doubtful | certain)
        records[lines] = False
        found = sum(_adds_up(numbers(columns[place]), records, lines, labelled[lines]) for place in numeric)
        certain[lines] |= np.asarray(found) >= 2
    return dict.fromkeys(np.flatnonzero(notes).tolist(), "a heading or note") | dict.fromkeys(
        np.flatnonzero(certain).tolist(), "a total"
    )


def _matches(column: Column, pattern: str) -> Array:
    return pc.match_substring_regex(column.text(), pattern).to_numpy(zero_copy_only=False)


def _all_blank(columns: Sequence[Column], among: Array) -> Array:
    """`[n]`. The first column rules out nearly every row, so the others are hardly read."""
    blank = among.copy()
    for column in columns:
        if blank.any():
            blank[blank.copy()] = column.take(blank).equals("")
    return blank


def _notes(columns: Sequence[Column], keep: Array, is_no_identifier: bool) -> Array:
    """`[n]` lines with only some words in the first cell. Under a column of names, that is a record with no values."""
    notes = np.zeros(len(keep), bool)
    if len(columns) > 2 and is_no_identifier and (alone := _all_blank(columns[1:], keep)).any():
        usual = set(pc.unique(columns[0].take(keep & ~alone).text()).to_pylist())
        for row in np.flatnonzero(alone)[:_MOST_CANDIDATES].tolist():
            cell = columns[0].cell(row)
            is_value = cell in usual or is_number(cell) or spelling_key(cell) in PLACEHOLDERS
            notes[row] = not is_value and re.search(r"[\s:]|^[-=_*]{3}", cell) is not None
    return notes


def _stands_out(numbers: Callable[[Column], Array], column: Column, rows: Array) -> bool:
    """Whether the first of `rows` is as large as the others together, as a total above the data is."""
    sizes = np.nan_to_num(numbers(column.take(np.isin(np.arange(len(column)), rows))), posinf=0, neginf=0)
    return len(sizes) > 2 and sizes[0] != 0 and abs(sizes[0]) >= 0.999 * abs(sizes[1:].sum())


def _adds_up(values: Array, records: Array, lines: Array, is_labelled: Array) -> Array:
    """For each of `lines`, how strongly its cell shows a total: 2 suffices alone, and 1 needs another column.

    It may add up the records since the line before it, those up to the next line, all above it, or all.
    """
    known = records & np.isfinite(values)
    sums, counts = (np.r_[0, np.cumsum(part)] for part in (np.where(known, values, 0), known & (values != 0)))
    sizes, last = np.r_[0, np.cumsum(known)], len(values)
    before, after = np.r_[0, lines[:-1]], np.r_[lines[1:], last]
    strength = np.zeros(len(lines), int)
    for start, stop in ((before, lines), (lines, after), (0 * lines, lines), (0 * lines, 0 * lines + last)):
        total, count = sums[stop] - sums[start], counts[stop] - counts[start]
        is_sum = np.isclose(values[lines], total, rtol=1e-4, atol=0) & (total != 0)
        is_mean = np.isclose(values[lines], total / np.maximum(sizes[stop] - sizes[start], 1), rtol=1e-4, atol=0)
        is_plain = (count > _FEWEST_SUMMED) | (is_labelled & (count > 1) & (np.abs(total) > 100))
        found = np.where(is_sum, (count > 1) * (1 + is_plain), is_mean & is_labelled & (count > 2) & (total % 1 != 0))
        strength = np.maximum(strength, found)
    return strength
