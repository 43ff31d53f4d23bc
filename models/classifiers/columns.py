"""The columns that a lender's model takes, and how each is filled from an encoded row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.spec.document import Value


@dataclass(frozen=True)
class Input:
    """One column. Without `keys` it is the feature's own number. None stands for a missing value."""

    name: str
    feature: int
    keys: list[float] | None = None  # encoded values, ascending
    sent: list[Value | None] = field(default_factory=list)  # for each key
    other: float | None = None  # for a value that is no key
    unknown: Value | None = None

    @cached_property
    def is_text(self) -> bool:
        return any(isinstance(value, str) for value in self.sent)

    def values(self, rows: Array, blank: object = np.nan) -> Array:
        """`[n, d]` to `[n]`, of floats or, for text, of objects with `blank` for a missing one."""
        column = rows[:, self.feature]
        if self.keys is None:
            return column
        entries = (*self.sent, self.other, self.unknown)
        table = (
            np.array([blank if e is None else e for e in entries], object) if self.is_text else np.array(entries, float)
        )
        position = np.searchsorted(self.keys, column)
        position = np.where(np.r_[self.keys, np.nan][position] == column, position, len(self.keys))
        return table[position + np.isnan(column)]


def matrix(inputs: Sequence[Input], rows: Array) -> Array:
    """`[n, d]` to `[n, len(inputs)]`, for inputs that are all numbers."""
    return np.stack([column.values(rows) for column in inputs], axis=1)
