"""The columns that a lender's model takes, and how each is filled from an encoded row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.classifiers.links import Link
from models.spec.document import Value


@dataclass(frozen=True)
class Input:
    """One column. Without `keys` it is the feature's own number. None stands for a missing value."""

    name: str
    feature: int
    keys: list[float] | None = None  # encoded values, ascending
    sent: list[Value | None] = field(default_factory=list)  # for each key
    other: Value | None = None  # for a value that is no key
    unknown: Value | None = None

    @cached_property
    def is_text(self) -> bool:
        return any(isinstance(value, str) for value in self.sent)

    def values(self, rows: Array, blank: object = np.nan) -> Array:
        """`[n, d]` to `[n]`, of floats or, for text, of objects with `blank` for a missing one."""
        column = rows[:, self.feature]
        if self.keys is None:
            return column if self.unknown is None else np.where(np.isnan(column), self.unknown, column)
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


def within_domain(
    rows: Array, typical: Array, refuses_missing: Sequence[int], listed: Sequence[tuple[int, Array]]
) -> Array:
    """A copy of `rows` `[n, d]` that a model can run on: see `InputDomain`."""
    rows = rows.copy()
    for index in refuses_missing:
        rows[np.isnan(rows[:, index]), index] = typical[index]
    for index, values in listed:
        nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, rows[:, index])]
        rows[:, index] = np.where(np.isnan(rows[:, index]), np.nan, nearest)
    return rows


def h_from(outputs: Array, favourable: int, points: Link | None) -> Array:
    """`[n, classes]`, or one column of points or of the second class's probability, to h `[n]`."""
    if points is not None:
        h = points(outputs.T)
    else:
        h = outputs[:, favourable] if outputs.shape[1] > 1 else outputs[:, 0] if favourable else 1 - outputs[:, 0]
    # A row that the model cannot score is not approved.
    return np.clip(np.nan_to_num(h), 0.0, 1.0)
