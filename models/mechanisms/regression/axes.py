"""Encodes a mechanism's parents as the inputs, or axes, of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State, Stored, restore
from models.mechanisms.base import Observations

_SKEWED = 0.5


def log_knee(values: Array) -> float:
    """A `knee` for which asinh(value / knee) acts as a logarithm that zero does not break; 0 if none is called for."""
    spread = values.std()
    if len(np.unique(values[:1000])) < 8 or not spread:
        return 0.0
    skew = np.mean(((values - values.mean()) / spread) ** 3)
    if values.min() > 0:
        return float(values.min()) / 10 if skew > _SKEWED or values.max() > 4 * values.min() else 0.0
    mostly_positive = np.mean(values < 0) < 0.1
    return float(np.quantile(np.abs(values[values != 0]), 0.1)) if skew > 2 * _SKEWED and mostly_positive else 0.0


@dataclass(frozen=True)
class Axes(Stored):
    """`q` axes from `p` parents: numbers and ordinals standardised, categories one-hot and centred.

    With `logs`, a parent that is an amount also gets a logarithmic axis.
    """

    parent: Array  # [q]
    level: Array  # [q] the category that an axis marks, or -1 for a number
    knee: Array  # [q] of a logarithmic axis, else 0
    centre: Array  # [q]
    spread: Array  # [q]

    @classmethod
    def fit(cls, data: Observations, logs: bool = True) -> Self:
        axes: list[tuple[int, int, float, float, float]] = []
        for index, (feature, column) in enumerate(zip(data.parents, data.x.T, strict=True)):
            if feature.type == "categorical" and len(feature.levels) > 2:
                axes += [(index, level, 0.0, np.mean(column == level), 0.5) for level in range(len(feature.levels))]
            else:
                axes.append((index, -1, 0.0, column.mean(), column.std() if np.ptp(column) else 1.0))
        for index, (feature, column) in enumerate(zip(data.parents, data.x.T, strict=True)):
            if logs and feature.is_numeric and (knee := log_knee(column)):
                warped = np.arcsinh(column / knee)
                axes.append((index, -1, knee, warped.mean(), warped.std()))
        return cls(*map(np.array, zip(*axes, strict=True)))

    @classmethod
    def from_state(cls, state: State) -> Self:
        # Format 1 stores the axes of the ridge baselines without knees.
        return restore(cls, {"knee": np.zeros(len(state["parent"])), **state})

    @property
    def width(self) -> int:
        return len(self.parent)

    @cached_property
    def preferred(self) -> Array:
        """`[q]` marks one axis for each number, the logarithmic one where there is one, and every category."""
        return (self.knee > 0) | ~np.isin(self.parent, self.parent[self.knee > 0])

    @cached_property
    def _plan(self) -> list[tuple[int, int, float]]:
        return list(zip(self.parent.tolist(), self.level.tolist(), self.knee.tolist(), strict=True))

    def __call__(self, parents: Sequence[Tensor]) -> Tensor:
        """`p` columns that broadcast to one shape, such as `[B, S]`, to `[q, B, S]`."""
        xp = namespace(*parents)
        shape = tuple(map(max, zip(*(column.shape for column in parents), strict=True)))
        z = xp.empty((self.width, *shape), dtype=xp.float64)
        for axis, (parent, level, knee) in enumerate(self._plan):
            column = parents[parent]
            z[axis] = xp.arcsinh(column / knee) if knee else column if level < 0 else column == level
        per_axis = (-1, *[1] * len(shape))
        return (z - xp.asarray(self.centre.reshape(per_axis))) / xp.asarray(self.spread.reshape(per_axis))

    def of_rows(self, x: Array) -> Array:
        """`[n, p]` to `[q, n]`."""
        return self(list(x.T))
