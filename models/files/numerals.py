"""Reads a column of numbers, however they are written.

A column of a million cells has only a few patterns. They are classified one by one in Python, and the digits are then
converted in bulk.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.arrays import Array
from models.schema.notation import LONGEST, MARKS, Pattern, classify
from models.spec.table import DecimalMark

_NINES = bytes.maketrans(b"012345678", b"9" * 9)


class Numerals:
    """The number-like cells of a trimmed text column of `n` cells."""

    def __init__(self, text: pa.Array) -> None:
        text = pc.fill_null(text, "")
        if b"\xef\xbc" in _bytes_of(text):  # full-width digits
            text = pc.utf8_normalize(text, "NFKC")
        self._text = text
        buffers = [None, text.buffers()[1], pa.py_buffer(_bytes_of(text).translate(_NINES))]
        encoded = pa.Array.from_buffers(text.type, len(text), buffers, offset=text.offset).dictionary_encode()
        self._patterns = [classify(p) if len(p) <= LONGEST else Pattern() for p in encoded.dictionary.to_pylist()]
        self._index = encoded.indices.to_numpy()
        self.fits = {mark: self._by_cell([mark in p.marks for p in self._patterns]) for mark in MARKS}  # each [n]
        self.ambiguous = self._by_cell([p.ambiguous for p in self._patterns])  # [n]
        self._certain = dict.fromkeys(MARKS, False)
        if self.ambiguous.any():
            for mark, other in (MARKS, MARKS[::-1]):
                # No thousands begin with a zero, so 0.125 is a fraction.
                fraction = self.ambiguous & _mask(pc.match_substring_regex(text, rf"^[^0-9]*0[{mark}]"))
                self.fits[other] &= ~fraction
                self.ambiguous &= ~fraction
                self._certain[mark] = bool(fraction.any())

    def _by_cell(self, flags: list[bool]) -> Array:
        return np.array(flags, bool)[self._index]

    @property
    def signs(self) -> dict[str, Array]:
        """Where `[n]` each currency or per cent sign stands."""
        found = sorted({p.sign for p in self._patterns if p.marks and p.sign})
        return {sign: self._by_cell([bool(p.marks) and p.sign == sign for p in self._patterns]) for sign in found}

    def evident_mark(self) -> DecimalMark | None:
        """The decimal mark that the column's own cells show, if they show one."""
        only = {mark: self.fits[mark] & ~self.fits[other] for mark, other in (MARKS, MARKS[::-1])}
        mark = max(MARKS, key=lambda mark: only[mark].sum())
        if not only[mark].any():
            return None
        if self._certain[mark] or not self.ambiguous.any():
            return mark
        # One mistyped 1,23 must not turn a column of thousands into fractions.
        as_fractions = self.ambiguous & _mask(pc.match_substring(self._text, mark))
        return mark if only[mark].sum() >= max(2 * as_fractions.any(), 0.03 * as_fractions.sum()) else None

    def money_mark(self) -> DecimalMark | None:
        """Amounts of money have at most two decimals, so in `$1,234` the comma groups thousands."""
        for sign, rows in self.signs.items():
            if sign != "%" and (both := rows & self.ambiguous).any():
                return "." if re.search("[0-9],", self._text[int(both.argmax())].as_py()) else ","
        return None

    def values(self, mark: DecimalMark) -> Array:
        """`[n]`, NaN where a cell is not a number under `mark`."""
        values = np.full(len(self._text), np.nan)
        plain = self._by_cell([p.plain for p in self._patterns]) & self.fits[mark]
        if self.ambiguous.any():
            plain &= ~self.ambiguous | _mask(pc.match_substring(self._text, mark))
        for rows, formatted in ((plain, False), (self.fits[mark] & ~plain, True)):
            if rows.any():
                digits = self._text if rows.all() else self._text.filter(pa.array(rows))
                if formatted:
                    digits = pc.replace_substring_regex(digits, rf"[a-z]\.|[^0-9{mark}]", "")
                if mark == ",":
                    digits = pc.replace_substring(digits, ",", ".")
                values[rows] = digits.cast(pa.float64()).to_numpy()
        return np.where(self._by_cell([p.negative for p in self._patterns]), -np.abs(values), values)


def _bytes_of(text: pa.Array) -> bytes:
    data = text.buffers()[2]
    return data.to_pybytes() if data is not None else b""


def _mask(flags: pa.Array) -> Array:
    return flags.to_numpy(zero_copy_only=False)
