"""Finds the table in a grid of cells: its header, and the titles, units, blanks and totals around it."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow.compute as pc

from models.arrays import Array
from models.errors import InputError, listing
from models.files.column import Column
from models.files.non_records import find_non_records
from models.files.table import Table
from models.schema.notation import is_number
from models.schema.spelling import PLACEHOLDERS, spelling_key, tidy
from models.spec.table import DecimalMark, TableOptions

HEAD_ROWS = 200
_FOOT_ROWS = 10
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|average|mean)(:| ?\(.*\))?")
_SUBTOTAL = r"(?i)^(sub[- ]?total|sous[- ]total|zwischensumme|subtotale|subtotaal)\b"
_FEWEST_SUMMED = 10


def find_header(head: Sequence[Sequence[str]], options: TableOptions) -> int:
    """The index of the header among the first rows of a file."""
    filled = {index: cells for index, row in enumerate(head) if (cells := [c.strip() for c in row if c.strip()])}
    if options.header_row:
        if options.header_row - 1 not in filled:
            raise InputError(f"table.header_row: row {options.header_row} is empty. Give the row of column names.")
        return options.header_row - 1
    rows = [index for index in filled if index + 1 not in options.skip_rows]
    if not rows:
        raise InputError("data: the file is empty. Send a table with a header row and data.")
    body = rows[len(rows) // 2 :]
    usual = float(np.median([len(filled[index]) for index in body]))
    wide = [index for index in rows if len(filled[index]) > usual / 2]
    numeric = _numeric_columns([head[index] for index in body])
    figures = {i for i in wide if any(is_number(head[i][place]) for place in numeric if place < len(head[i]))}
    # A title may hold a year, so the data begin only where two well-filled rows with figures follow each other.
    data = {index for index in figures if len(filled[index]) >= 0.75 * usual}
    start = next((i for i, after in pairwise(wide) if {i, after} <= data), min(figures, default=0))
    candidates = [index for index in wide if index < start and index not in figures]
    # The header has the most distinct cells, as rows of group names or units repeat or leave gaps. On a tie, a row
    # above a blank one is taken for the export's preamble.
    gap = max((index for index in range(candidates[-1] if candidates else 0) if index not in filled), default=-1)
    header = max(candidates, key=lambda index: (len(set(filled[index])), index > gap, -index), default=wide[0])
    if _is_data(head[header], [head[index] for index in wide if index > header], numeric):
        raise InputError(
            f"data: it has no header: row {header + 1} ({listing(cell[:30] for cell in filled[header][:4])}) looks "
            f"like the rows below it. Add a row of column names or, if those are the names, set `table.header_row` "
            f"in the spec to {header + 1}."
        )
    return header


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]], numeric: Sequence[int]) -> bool:
    """Whether `row` has numbers where the rows `below` have numbers, and words that recur in their columns."""
    cells = [cell.strip() for cell in row]
    over_numbers = [cells[p] for p in numeric if p < len(cells) and spelling_key(cells[p]) not in {"", *PLACEHOLDERS}]
    if not all(map(is_number, over_numbers)):
        return False
    others = [other for other in below if list(other) != list(row)]  # the header may be repeated
    words = [place for place, cell in enumerate(cells) if cell and place not in numeric]
    recurring = sum(any(p < len(other) and other[p].strip() == cells[p] for other in others) for p in words)
    if not over_numbers:
        return 2 * recurring > len(words)
    # Columns may be named 0, 1, 2, or by years or months.
    steps = np.diff([int(cell) if re.fullmatch("[0-9]{1,9}", cell) else np.nan for cell in over_numbers])
    is_series = (
        len(steps) > 0 and bool((steps == steps[0]).all()) and (steps[0] == 1 or (len(steps) > 1 and steps[0] > 0))
    )
    is_lone_name = len(over_numbers) == 1 and len(words) > 1
    return bool(others) and (recurring > 0 or not (is_series or is_lone_name))


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    places = []
    for place in range(max(map(len, rows), default=0)):
        cells = [row[place] for row in rows[:30] if place < len(row) and row[place].strip()]
        if 2 * sum(map(is_number, cells)) > len(cells):
            places.append(place)
    return places


def assemble(
    head: Sequence[Sequence[str]],
    header: int,
    columns: Sequence[Column],
    reading: dict[str, Any],
    options: TableOptions,
    usual_mark: DecimalMark | None,
    ragged: dict[int, str] | None = None,
    of_records: bool = True,
) -> Table:
    """`columns` hold every row below `head[header]`. `ragged` says, by index in them, why a row cannot be data."""
    names = [tidy(name) for name in head[header]] + [""] * (len(columns) - len(head[header]))
    numbers = np.arange(len(columns[0])) + header + 2
    keep = ~_rows_equal(columns, [""] * len(columns))
    blank_rows = int(np.count_nonzero(~keep))
    reasons = {index + 1: "above the header" for index in range(header) if "".join(head[index]).strip()}

    def leave_out(rows: Sequence[int] | Array, reason: str) -> None:
        reasons.update((int(numbers[row]), reason) for row in rows if keep[row])
        keep[rows] = False

    leave_out(np.flatnonzero(np.isin(numbers, options.skip_rows)), "listed in skip_rows")
    leave_out(np.flatnonzero(_rows_equal(columns, names)), "repeats the header")
    leave_out([row for row in ragged or () if columns[0].cell(row).startswith("#")], "a comment")
    is_subtotal = pc.match_substring_regex(columns[0].text(), _SUBTOTAL).to_numpy(zero_copy_only=False)
    leave_out(np.flatnonzero(is_subtotal), "a subtotal")
    first = np.flatnonzero(keep)[:30].tolist()
    top = [[column.cell(row) for column in columns] for row in first]
    if len(top) > 2 and _is_units(top[0], top[1:]):
        leave_out(first[:1], "units below the header")
    for row in np.flatnonzero(keep)[:-_FOOT_ROWS:-1].tolist():
        cells = [column.cell(row) for column in columns]
        is_note = _is_footer(cells, row in (ragged or ()), columns)
        if not (is_note or any(_ends_in_sum(column, row, keep, options, usual_mark) for column in columns)):
            break
        leave_out([row], "a note or total below the data")

    def numbers_in(column: Column) -> Array:
        return column.numbers((), options, lambda: usual_mark).values

    for row, reason in (find_non_records(columns, keep, numbers_in) if of_records else {}).items():
        leave_out([row], reason)
    if not keep.any():
        raise InputError(f"data: too few rows. There are none below the header in row {header + 1}.")

    places = np.cumsum(keep) - 1
    faults = {int(places[row]): reason for row, reason in (ragged or {}).items() if keep[row]}
    kept = [column if keep.all() else column.take(keep) for column in columns]
    if faults:
        # Their cells may stand in the wrong columns, and must not affect the detection of types and decimal marks.
        kept = [column.blanked(list(faults)) for column in kept]
    used = [place for place, column in enumerate(kept) if names[place] or not column.equals("").all()]
    reading = {
        **reading,
        "header_row": header + 1,
        "blank_rows": blank_rows,
        "rows_left_out": [{"row": row, "reason": reason} for row, reason in sorted(reasons.items())[:100]],
    }
    headers = [names[place] or f"column {place + 1}" for place in used]
    return Table(headers, [kept[place] for place in used], numbers[keep], reading, options, usual_mark, faults)


def _rows_equal(columns: Sequence[Column], cells: Sequence[str]) -> Array:
    """`[n]`. The first column rules out nearly every row, so the others are hardly read."""
    same = columns[0].equals(cells[0])
    for column, cell in zip(columns[1:], cells[1:], strict=False):
        if not same.any():
            break
        same[same.copy()] = column.take(same).equals(cell)
    return same


def _is_units(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether `row` is a line of dashes, or has words over numeric columns and no cell that recurs below."""
    if not "".join(row).strip("-–—=_+:"):
        return True
    words = [place for place in _numeric_columns(below) if spelling_key(row[place]) not in {"", *PLACEHOLDERS}]
    shared = any(cell.strip("-") and cell == other[place] for other in below for place, cell in enumerate(row))
    alone = sum(spelling_key(cell) not in {"", *PLACEHOLDERS} for cell in row) == len(words) and len(row) > 2
    return len(words) >= (1 if alone else 2) and not shared and not any(map(is_number, row))


def _is_footer(cells: Sequence[str], is_ragged: bool, columns: Sequence[Column]) -> bool:
    place, first = next((place, cell) for place, cell in enumerate([*cells, "?"]) if cell)
    if place == len(cells) or is_number(first):
        return place == len(cells)
    alone = not any(cells[place + 1 :]) and place == 0 and (len(cells) > 2 or is_ragged)
    return bool(alone or _TOTAL.fullmatch(first.casefold())) and columns[place].equals(first).sum() == 1


def _ends_in_sum(column: Column, row: int, keep: Array, options: TableOptions, usual_mark: DecimalMark | None) -> bool:
    """Whether the last kept `row` adds up the others. A total may have any label, or none."""

    def read(rows: Array) -> Array:
        return np.nan_to_num(column.take(rows).numbers((), options, lambda: usual_mark).values, posinf=0, neginf=0)

    if not is_number(column.cell(row)):
        return False
    sample = keep.copy()
    sample[HEAD_ROWS:row] = False
    # The first rows rule out nearly every column, so that a large table is not read twice.
    for rows in (sample, keep):
        values = read(rows)
        if abs(values[-1]) <= 2 * np.abs(values[:-1]).max(initial=0):
            return False
    return bool(np.count_nonzero(values) > _FEWEST_SUMMED and np.isclose(values[-1], values[:-1].sum(), rtol=1e-4))
