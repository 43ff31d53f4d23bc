"""The axes along which a function of the parents may vary."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State
from models.mechanisms.base import Observations
from models.mechanisms.regression.inputs import Inputs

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
class Axes:
    """`q` standardised axes: the regression inputs, then a logarithmic one for each parent that is an amount."""

    parent: Array  # [q]
    level: Array  # [q] the category that an axis marks, or -1 for a number
    knee: Array  # [q] of a logarithmic axis, else 0
    centre: Array  # [q]
    spread: Array  # [q]

    @classmethod
    def fit(cls, data: Observations, logs: bool = True) -> Self:
        inputs = Inputs.fit(data)
        axes = list(zip(inputs.parent, inputs.level, np.zeros(inputs.width), inputs.centre, inputs.spread, strict=True))
        for index, (feature, column) in enumerate(zip(data.parents, data.x.T, strict=True)):
            if logs and feature.is_numeric and (knee := log_knee(column)):
                warped = np.arcsinh(column / knee)
                axes.append((index, -1, np.float64(knee), warped.mean(), warped.std()))
        return cls(*map(np.array, zip(*axes, strict=True)))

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
        """`p` columns that broadcast to `[B, S]` to `[q, B, S]`."""
        xp = namespace(*parents)
        shape = (max(column.shape[0] for column in parents), max(column.shape[1] for column in parents))
        z = xp.empty((self.width, *shape), dtype=xp.float64)
        for axis, (parent, level, knee) in enumerate(self._plan):
            column = parents[parent]
            z[axis] = xp.arcsinh(column / knee) if knee else column if level < 0 else column == level
        return (z - xp.asarray(self.centre[:, None, None])) / xp.asarray(self.spread[:, None, None])

    def of_rows(self, x: Array) -> Array:
        """`[n, p]` to `[q, n]`."""
        return self(list(x.T[:, None]))[:, 0]

    def state(self) -> State:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}
