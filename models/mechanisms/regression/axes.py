"""Encodes a mechanism's parents as the inputs, or axes, of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State, Stored, restore
from models.mechanisms.base import Observations, codes

_SKEWED = 0.5
# In standard deviations: a normal sample of any size stays within this.
_HEAVY_TAIL = 6.0


def is_heavy_tailed(values: Array) -> bool:
    return bool(np.abs(values - values.mean()).max() > _HEAVY_TAIL * values.std())


def log_knee(values: Array) -> float:
    """A `knee` for which asinh(value / knee) acts as a logarithm that zero does not break; 0 if none is called for."""
    spread = values.std()
    if not spread or (len(np.unique(values[:1000])) < 8 and not is_heavy_tailed(values)):
        return 0.0
    skew = np.mean(((values - values.mean()) / spread) ** 3)
    if values.min() > 0:
        return float(values.min()) / 10 if skew > _SKEWED or values.max() > 4 * values.min() else 0.0
    sizes = np.abs(values[values != 0])
    if skew > 2 * _SKEWED and np.mean(values < 0) < 0.1:
        return float(np.quantile(sizes, 0.1))
    # A signed balance stays linear through its bulk, and only its tails are drawn in.
    return float(np.quantile(sizes, 0.75)) if is_heavy_tailed(values) else 0.0


@dataclass(frozen=True)
class Axes(Stored):
    """`q` axes from `p` parents: numbers and ordinals standardised, categories one-hot and centred.

    With `logs`, a parent that is an amount also gets a logarithmic axis. Each of a parent's codes has an indicator,
    and its other axes then stand at its median.
    """

    parent: Array  # [q]
    level: Array  # [q] the category that an axis marks, or the place of its code in `codes`, or -1 for a number
    knee: Array  # [q] of a logarithmic axis, else 0
    centre: Array  # [q]
    spread: Array  # [q]
    codes: list[list[float]] = field(default_factory=list)  # of each parent
    medians: list[float] = field(default_factory=list)  # of each parent, without its codes

    @classmethod
    def fit(cls, data: Observations, logs: bool = True) -> Self:
        plain: list[tuple[int, int, float, float, float]] = []
        logarithmic, all_codes, medians = [], [], []
        for index, (feature, column) in enumerate(zip(data.parents, data.x.T, strict=True)):
            own = [] if feature.type == "categorical" else list(codes(feature))
            coded = np.isin(column, own)
            amounts = column[~coded] if not coded.all() else np.zeros(1)
            all_codes.append(own)
            medians.append(float(np.median(amounts)))
            if feature.type == "categorical":
                levels = range(len(feature.levels)) if len(feature.levels) > 2 else [1]
                plain += [(index, level, 0.0, np.mean(column == level), 0.5) for level in levels]
                continue
            plain.append((index, -1, 0.0, amounts.mean(), amounts.std() if np.ptp(amounts) else 1.0))
            shares = [np.mean(column == code) for code in own]
            plain += [(index, place, 0.0, share, 0.5) for place, share in enumerate(shares) if share]
            if logs and feature.is_numeric and (knee := log_knee(amounts)):
                warped = np.arcsinh(amounts / knee)
                logarithmic.append((index, -1, knee, warped.mean(), warped.std()))
        parent, level, knees, centre, spread = map(np.array, zip(*plain, *logarithmic, strict=True))
        return cls(parent, level, knees, centre, spread, all_codes, medians)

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

    def light_tailed(self, z: Array) -> Array:
        """`[q]` marks the axes on which no row of `z` `[q, n]` lies far out, or that have no logarithmic twin.

        Whatever grows faster than a line in another axis, or is exponentiated, would explode in its tail.
        """
        return self.preferred | (np.abs(z).max(axis=1) <= _HEAVY_TAIL)

    @cached_property
    def _plan(self) -> list[tuple[int, float | None, float]]:
        """Each axis's parent, the value that it marks if any, and its knee."""
        plan = []
        for parent, level, knee in zip(self.parent.tolist(), self.level.tolist(), self.knee.tolist(), strict=True):
            own = self.codes[parent] if self.codes else []
            plan.append((parent, None if level < 0 else own[level] if own else level, knee))
        return plan

    def __call__(self, parents: Sequence[Tensor]) -> Tensor:
        """`p` columns that broadcast to one shape, such as `[B, S]`, to `[q, B, S]`."""
        xp = namespace(*parents)
        shape = tuple(map(max, zip(*(column.shape for column in parents), strict=True)))
        z = xp.empty((self.width, *shape), dtype=xp.float64)
        amounts = list(parents)
        for parent, own in enumerate(self.codes):
            for code in own:
                amounts[parent] = xp.where(parents[parent] == code, self.medians[parent], amounts[parent])
        for axis, (parent, marked, knee) in enumerate(self._plan):
            column = amounts[parent]
            z[axis] = xp.arcsinh(column / knee) if knee else column if marked is None else parents[parent] == marked
        per_axis = (-1, *[1] * len(shape))
        return (z - xp.asarray(self.centre.reshape(per_axis))) / xp.asarray(self.spread.reshape(per_axis))

    def of_rows(self, x: Array) -> Array:
        """`[n, p]` to `[q, n]`."""
        return self(list(x.T))
