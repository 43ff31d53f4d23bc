"""A table of `n` rows whose columns become numbers or categories only when asked, since the spec decides which."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.files.column import Column, Numbers, as_truths, as_value
from models.files.limits import check_shape
from models.schema.notation import is_number
from models.schema.spelling import PLACEHOLDERS, loses_digits, spelling_key, tidy
from models.spec.document import Value
from models.spec.table import DecimalMark, PercentUnit, TableOptions

# Text in no more than this share of a column of numbers is taken for typos. More, like "3+", means categories.
_TYPO_SHARE = 0.02
# Numbers with more distinct values than this are amounts, however much text stands among them.
_MOST_CODES = 20


def _words(name: str) -> str:
    return spelling_key(name).replace("_", " ")


class Table:
    def __init__(
        self,
        headers: Sequence[str],
        columns: Sequence[Column],
        row_numbers: Array | None = None,
        reading: Mapping[str, Any] | None = None,
        options: TableOptions | None = None,
        usual_mark: DecimalMark | None = ".",
        faults: Mapping[int, str] | None = None,
    ) -> None:
        """`usual_mark` is the decimal mark that the format implies where no cell shows one."""
        self.faults = dict(faults or {})  # by index, why a row could not be read and is blank
        self.n_rows = len(columns[0]) if columns else 0
        check_shape(self.n_rows, len(columns))
        headers = [tidy(header) or f"column {place}" for place, header in enumerate(headers, 1)]
        counts = Counter(map(spelling_key, headers))
        self._repeated = {key for key, count in counts.items() if count > 1}
        self.names = [
            f"{header} (column {place})" if spelling_key(header) in self._repeated else header
            for place, header in enumerate(headers, 1)
        ]
        self._by_key = {spelling_key(name): name for name in self.names}
        self._by_words: dict[str, list[str]] = {}
        for name in self.names:
            self._by_words.setdefault(_words(name), []).append(name)
        self._columns = dict(zip(self.names, columns, strict=True))
        self._row_numbers, self._reading = row_numbers, dict(reading or {})
        self._options, self._usual_mark = options or TableOptions(), usual_mark
        self._notes: dict[str, dict[str, Any]] = {}
        self._units: dict[str, PercentUnit] = {}
        self._last: tuple[object, Numbers] | None = None

    @classmethod
    def from_columns(cls, columns: Mapping[str, Sequence[Any] | Array]) -> Self:
        """From arrays or lists of one length, or a data frame. NaN and None are unknown."""
        cells = {str(name): v if isinstance(v, list | tuple) else np.asarray(v) for name, v in columns.items()}
        if len({len(values) for values in cells.values()}) > 1:
            raise InputError("data: the columns differ in length. Give each a value for every row.")
        return cls(list(cells), [Column.of(values) for values in cells.values()], reading={"format": "columns"})

    @classmethod
    def from_records(cls, rows: Sequence[Mapping[str, Any]], options: TableOptions | None = None) -> Self:
        """From JSON objects. A key that a row lacks is unknown there."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        check_shape(len(rows), len(names))
        columns = [Column.of([row.get(name) for row in rows]) for name in names]
        return cls(names, columns, reading={"format": "json"}, options=options)

    @property
    def reading(self) -> dict[str, Any]:
        """How the file was read, as JSON; `columns` has what was done to those that have been asked for."""
        notes = {name: self._notes[name] for name in self.names if self._notes.get(name)}
        return {**self._reading, "columns": notes}

    def find(self, name: str) -> str | None:
        """The column with this name, whatever its letter case and spacing: `card_debt` finds `Card Debt`."""
        if spelling_key(name) in self._repeated:
            raise InputError(f"data: the column name '{name}' is a duplicate. Rename or remove all but one of them.")
        alike = self._by_words.get(_words(name), [])
        return self._by_key.get(spelling_key(name), alike[0] if len(alike) == 1 else None)

    def row_number(self, index: int) -> int:
        """The number that the user sees beside this row, counting the header and blank rows of a file."""
        return index + 1 if self._row_numbers is None else int(self._row_numbers[index])

    def texts(self, column: str) -> list[str | None]:
        """The cells exactly as written, with None for a blank one."""
        return self._columns[column].untrimmed()

    def percent_unit(self, column: str, missing: Sequence[Value] = ()) -> PercentUnit | None:
        """How the column's percentages are read; None if it has none."""
        return self._read(column, missing).notes.get("percent")

    def set_percent_unit(self, column: str, unit: PercentUnit) -> None:
        self._units[column], self._last = unit, None

    def is_numeric(self, column: str, missing: Sequence[Value] = ()) -> bool:
        """Also true where a few cells hold text, so that `numbers` reports those cells."""
        read = self._read(column, missing)
        numbers, n_text = read.values[~np.isnan(read.values)], int(read.non_numeric.sum())
        if not n_text or len(numbers) <= n_text:
            return len(numbers) > n_text
        return n_text <= max(1, _TYPO_SHARE * len(numbers)) or len(np.unique(numbers)) > _MOST_CODES

    def numbers(self, column: str, missing: Sequence[Value] = ()) -> Array:
        """`[n]`, NaN where unknown."""
        read = self._unambiguous(column, missing)
        if read.non_numeric.any():
            words, codes, _ = self._columns[column].words(missing, numeric=True)
            if truths := as_truths(words):
                return np.array([*truths, np.nan], float)[codes]
            row, others = int(read.non_numeric.argmax()), int(read.non_numeric.sum()) - 1
            if is_number(self._columns[column].cell(row)):
                mend = "has another decimal mark than the column. Mend it, or set `table.decimal` in the spec"
            else:
                mend = (
                    f"is not a number{f' (nor are {others} more)' if others else ''}. Mend it, list it in "
                    "`missing_values`, leave the row out with `table.skip_rows`, or make the feature categorical"
                )
            raise self._fault(row, column, mend)
        if (infinite := np.isinf(read.values)).any():
            raise self._fault(int(infinite.argmax()), column, "is infinite. Give a finite number, or leave it blank")
        return read.values.copy()

    def loose_numbers(self, column: str, missing: Sequence[Value] = ()) -> Array:
        """`[n]`, NaN where a cell is unknown or is no number."""
        return self._read(column, missing).values.copy()

    def categories(
        self, column: str, missing: Sequence[Value] = (), levels: Sequence[Value] = ()
    ) -> tuple[list[Value], Array]:
        """The distinct values, and each row's index among them `[n]`, -1 where unknown.

        Declared `levels` such as "none" stay categories even among numbers.
        """
        cells, read = self._columns[column], self._read(column, missing)
        is_faulty = read.non_numeric.any() or read.ambiguity or np.isinf(read.values).any()
        coded = not (is_faulty or np.isnan(read.values).all())
        if coded and PLACEHOLDERS.isdisjoint(map(spelling_key, levels)):
            return self._codes(column, read)
        words, codes, self._notes[column] = cells.words(missing)
        return list(as_truths(words) or words), codes

    def records(
        self, numeric: Collection[str] | None = None, missing: Sequence[Value] = ()
    ) -> list[dict[str, Value | None]]:
        """The rows as JSON objects, with null where unknown.

        The columns named in `numeric` (by default, those that look it) give numbers, and the others their text. A
        cell that is no number stays text, so that only its own row fails.
        """
        wanted = None if numeric is None else {self.find(name) for name in numeric}
        columns = []
        for name, column in self._columns.items():
            cells: list[Value | None] = [text or None for text in map(tidy, column.text().to_pylist())]
            if self.is_numeric(name, missing) if wanted is None else name in wanted:
                read = self._unambiguous(name, missing)
                for row in np.flatnonzero(~read.non_numeric & ~np.isinf(read.values)).tolist():
                    cells[row] = None if np.isnan(read.values[row]) else as_value(float(read.values[row]))
            elif missing:
                unknown = set(map(spelling_key, missing))
                cells = [None if cell is None or spelling_key(cell) in unknown else cell for cell in cells]
            columns.append(cells)
        return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]

    def _codes(self, column: str, read: Numbers) -> tuple[list[Value], Array]:
        """`categories` for a column of numbers. `3` is `3.0`, but `010` is not `10`, nor `1.10` `1.1`."""
        known, mark = ~np.isnan(read.values), read.notes.get("decimal") or "."
        encoded = self._columns[column].take(known).text().dictionary_encode()
        spellings, index = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        numbers = np.empty(len(spellings))
        numbers[index] = read.values[known]
        groups_thousands = "," if mark == "." else "."
        keys = [
            (number, text if loses_digits(text) and groups_thousands not in text else "")
            for number, text in zip(numbers.tolist(), spellings, strict=True)
        ]
        first = dict(zip(keys[::-1], spellings[::-1], strict=True))
        position = {key: code for code, key in enumerate(sorted(first))}
        codes = np.full(self.n_rows, -1)
        codes[known] = np.array([position[key] for key in keys])[index]
        written = [tidy(first[key]) for key in position]
        # Codes such as 007 and bands such as 10% keep their spelling, as that is what requests will send.
        is_shared = len({number for number, _ in position}) < len(position)
        if is_shared or "sign" in read.notes or any(re.match("0[0-9]|[0-9]{16}", text) for text in written):
            return list(written), codes
        self._notes[column] = read.notes
        return [as_value(number) for number, _ in position], codes

    def _read(self, column: str, missing: Sequence[Value]) -> Numbers:
        # Only the last column is kept: callers ask about one column at a time, and a large table has many.
        key, last = (column, tuple(missing)), self._last
        if last is None or last[0] != key:
            options = self._options.model_copy(update={"percent": self._units.get(column, self._options.percent)})
            last = self._last = key, self._columns[column].numbers(missing, options, self._file_mark)
        return last[1]

    def _unambiguous(self, column: str, missing: Sequence[Value]) -> Numbers:
        read = self._read(column, missing)
        if read.ambiguity:
            raise self._fault(read.ambiguity[0], column, read.ambiguity[1])
        self._notes[column] = read.notes
        return read

    def _file_mark(self) -> DecimalMark | None:
        shown = {column.evident_mark for column in self._columns.values()} - {None}
        return shown.pop() if len(shown) == 1 else None if shown else self._usual_mark

    def _fault(self, row: int, column: str, reason: str) -> InputError:
        cell = self._columns[column].cell(row)
        return InputError(f"row {self.row_number(row)}, column '{column}': {cell[:80]!r} {reason}.")
