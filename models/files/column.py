"""One column of `n` cells, as the file held them, and its readings as numbers or as categories."""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.arrays import Array
from models.files.cell_formats import PERCENT
from models.files.numerals import Numerals
from models.schema.notation import is_accounting_zero
from models.schema.spelling import PLACEHOLDERS, category_key, spelling_key, text_key, tidy
from models.spec.document import Value
from models.spec.table import DecimalMark, PercentUnit, TableOptions

_INFINITIES = frozenset({"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞"})
_TRUTHS = {"true": True, "false": False}
_PADDING = " \t\r\n\x00\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff"


def as_value(number: float) -> Value:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


@dataclass(frozen=True)
class Numbers:
    """A column read as numbers."""

    values: Array  # [n], NaN where a cell is unknown or non_numeric
    non_numeric: Array  # [n] cells that are neither numbers nor unknown
    ambiguity: tuple[int, str] | None  # a row that leaves the column's unit or decimal mark open, and why
    notes: dict[str, Any]


class Column:
    def __init__(self, cells: pa.Array, typed: Array | None = None, percentages: Array | None = None) -> None:
        """`cells` are text or numbers. Among text, `typed` `[n]` has those cells that the file stored as numbers.

        `percentages` `[n]` marks those of them that are stored as fractions and shown with a % sign.
        """
        self._cells, self._typed, self._percentages = cells, typed, percentages
        self.is_text = not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type))

    @classmethod
    def of(cls, values: Sequence[Any] | Array) -> Self:
        """From a NumPy array, or from Python values of any mix of types."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            return cls(pa.array(values, from_pandas=True))
        cells = values.tolist() if isinstance(values, np.ndarray) else values
        typed = np.array([_stored_number(cell) for cell in cells], float)
        text = [_as_text(cell) for cell in cells]
        return cls(pa.array(text, pa.string()), None if np.isnan(typed).all() else typed)

    @classmethod
    def formatted(cls, values: Sequence[Any], formats: Mapping[int, str]) -> Self:
        """From a worksheet, with the `cell_formats` of some rows. Their text is what the sheet shows."""
        typed = np.array([_stored_number(cell) for cell in values], float)
        text, percentages = [_as_text(cell) for cell in values], np.zeros(len(values), bool)
        for row, shown in formats.items():
            if 0 <= row < len(values) and math.isfinite(number := typed[row]):
                percentages[row] = shown == PERCENT
                text[row] = f"{100 * number:.13g}%" if percentages[row] else text[row].zfill(len(shown))
        return cls(pa.array(text, pa.string()), typed, percentages if percentages.any() else None)

    def __len__(self) -> int:
        return len(self._cells)

    def take(self, rows: Array | slice) -> "Column":
        """`rows` is a mask `[n]` or a slice."""
        cells = self._cells[rows] if isinstance(rows, slice) else self._cells.filter(pa.array(rows))
        if isinstance(cells, pa.Array) and isinstance(rows, slice):
            cells = pa.concat_arrays([cells])  # a slice would keep the whole column's buffer alive
        return Column(cells, *(None if part is None else part[rows] for part in (self._typed, self._percentages)))

    def blanked(self, rows: Sequence[int]) -> "Column":
        """A column of text with these rows emptied."""
        return Column(pc.if_else(pa.array(np.isin(np.arange(len(self)), rows)), "", self._cells))

    def text(self) -> pa.Array:
        """Trimmed, and empty where blank."""
        text = pc.utf8_trim(pc.fill_null(self._cells.cast(pa.string()), ""), _PADDING)
        return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text

    def untrimmed(self) -> list[str | None]:
        return [text if text and text.strip(_PADDING) else None for text in self._cells.cast(pa.string()).to_pylist()]

    def cell(self, row: int) -> str:
        return tidy(_as_text(self._cells[row].as_py()))

    def equals(self, text: str) -> Array:
        """`[n]`"""
        return pc.equal(self.text(), text).to_numpy(zero_copy_only=False)

    @cached_property
    def evident_mark(self) -> DecimalMark | None:
        """The decimal mark that the first rows show, if they are mostly numbers."""
        if not self.is_text:
            return None
        head = self.take(slice(5000))
        numerals = Numerals(head._written())
        mark = numerals.evident_mark()
        return mark if mark and numerals.fits[mark].sum() > 0.5 * np.count_nonzero(~head.equals("")) else None

    def _written(self) -> pa.Array:
        """The text of the cells that were not stored as numbers."""
        return self.text() if self._typed is None else pc.if_else(pa.array(np.isnan(self._typed)), self.text(), "")

    def numbers(
        self, missing: Sequence[Value], options: TableOptions, file_mark: Callable[[], DecimalMark | None]
    ) -> Numbers:
        """`file_mark` is asked only if the column leaves its own decimal mark open."""
        notes: dict[str, Any] = {}
        ambiguity = None
        if self.is_text:
            text = self._written()
            numerals = Numerals(text)
            values, ambiguity = _parse(numerals, options, file_mark, notes)
            non_numeric = _non_numeric(text, values, set(map(spelling_key, missing)), notes)
            if self._typed is not None:
                values = np.where(np.isnan(self._typed), values, self._typed)
            if "%" in numerals.signs or self._percentages is not None:
                notes["percent"] = options.percent or ("points" if self._percentages is None else "fraction")
                values, bare = self._in_unit(values, numerals.signs.get("%"), notes["percent"], missing)
                if bare.any() and not ambiguity:
                    ambiguity = int(bare.argmax()), "has no % sign, and other rows have one. Write them all alike"
        else:
            values = np.array(self._cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
            non_numeric = np.zeros(len(self), bool)
        values[np.isin(values, _numeric_codes(missing))] = np.nan
        return Numbers(values, non_numeric, ambiguity, notes)

    def _in_unit(
        self, values: Array, written: Array | None, unit: PercentUnit, missing: Sequence[Value]
    ) -> tuple[Array, Array]:
        """`values` `[n]` with percentages, `written` `[n]` or stored, in `unit`; and the cells of doubtful unit."""
        written, stored = (np.zeros(len(self), bool) if rows is None else rows for rows in (written, self._percentages))
        if unit == "points":
            values = np.where(stored, np.round(values * 100, 12), values)
        else:
            values = np.where(written, np.round(values / 100, 14), values)
        bare = ~written & ~stored & (np.abs(values) > 0) & ~np.isin(values, _numeric_codes(missing))
        # A stored fraction is the same with its format or without.
        return values, bare & (written.any() or unit == "points")

    def words(self, missing: Sequence[Value], numeric: bool = False) -> tuple[list[str], Array, dict[str, Any]]:
        """The distinct words in their commonest spellings, each cell's index `[n]` (-1 if unknown), and notes."""
        encoded = self.text().dictionary_encode()
        index = encoded.indices.to_numpy()
        spellings = [tidy(text) for text in encoded.dictionary.to_pylist()]
        keys = [category_key(spelling) for spelling in spellings]
        unknown = {"", *map(spelling_key, missing), *(PLACEHOLDERS if numeric else ())}
        groups: dict[str, Counter[str]] = {}
        for key, spelling, count in zip(keys, spellings, np.bincount(index).tolist(), strict=True):
            if spelling_key(key) not in unknown:
                groups.setdefault(key, Counter())[spelling] += count
        words = [min(group, key=lambda spelling: (-group[spelling], spelling)) for group in groups.values()]
        merged = [
            (other, word)
            for word, group in zip(words, groups.values(), strict=True)
            for other in group
            if other != word
        ]
        position = {key: code for code, key in enumerate(groups)}
        codes = np.array([position.get(key, -1) for key in keys], int)[index]
        return words, codes, {"spellings_merged": dict(merged[:20])} if merged else {}


def as_truths(words: Collection[str]) -> list[bool] | None:
    """The words as booleans, if all are `true` or `false`."""
    keys = [spelling_key(word) for word in words] if len(words) <= 2 else [""]
    return [_TRUTHS[key] for key in keys] if all(key in _TRUTHS for key in keys) else None


def _parse(
    numerals: Numerals, options: TableOptions, file_mark: Callable[[], DecimalMark | None], notes: dict[str, Any]
) -> tuple[Array, tuple[int, str] | None]:
    ambiguity = None
    mark = options.decimal or numerals.evident_mark()
    if mark is None and numerals.ambiguous.any():
        mark = numerals.money_mark() or file_mark()
        if mark is None:
            reason = 'may be a fraction or thousands. Set `table.decimal` in the spec to the decimal mark, "." or ","'
            ambiguity = int(numerals.ambiguous.argmax()), reason
    values = numerals.values(mark or ".")
    if mark == "," or numerals.ambiguous.any():
        notes["decimal"] = mark
    signs = numerals.signs
    if len(signs) > 1:
        rarest, *_, commonest = sorted(signs, key=lambda sign: signs[sign].sum())
        ambiguity = int(signs[rarest].argmax()), f"is in {rarest}, and other rows are in {commonest}. Use one unit"
    if signs:
        notes["sign"] = next(iter(signs))
    return values, ambiguity


def _non_numeric(text: pa.Array, values: Array, missing: set[str], notes: dict[str, Any]) -> Array:
    """`[n]` the cells that hold some other text. Infinities and accounting zeros are written into `values`."""
    non_numeric = np.isnan(values)
    if non_numeric.any():
        encoded = text.filter(pa.array(non_numeric)).dictionary_encode()
        index, words = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
        keys = [spelling_key(word) for word in words]
        zeros = {key for word, key in zip(words, keys, strict=True) if is_accounting_zero(word)}
        meant = dict.fromkeys(_INFINITIES - missing, np.inf) | dict.fromkeys(zeros - missing, 0.0)
        values[non_numeric] = np.array([meant.get(key, np.nan) for key in keys])[index]
        harmless = {"", *PLACEHOLDERS, *meant, *missing}
        non_numeric[non_numeric.copy()] = np.array([key not in harmless for key in keys])[index]
        if placeholders := sorted(word for word, key in zip(words, keys, strict=True) if key in PLACEHOLDERS):
            notes["read_as_unknown"] = placeholders[:20]
    return non_numeric


def _numeric_codes(missing: Sequence[Value]) -> list[float]:
    codes = []
    for code in missing:
        with contextlib.suppress(ValueError):
            codes.append(float(text_key(code)))
    return codes


def _stored_number(cell: object) -> float:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return math.nan
    return float(cell) if isinstance(cell, float) or abs(cell) < 10**308 else math.inf


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell if cell.isascii() else cell.encode(errors="replace").decode()  # JSON allows lone surrogates
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(as_value(cell))
    return "" if cell is None else str(cell)
