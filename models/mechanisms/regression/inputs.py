"""Turns encoded parents into a regression's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State
from models.mechanisms.base import Observations


@dataclass(frozen=True)
class Inputs:
    """`q` inputs from `p` parents: numbers and ordinals standardised, categories one-hot and centred."""

    parent: Array  # [q] the parent behind each input
    level: Array  # [q] the category that an input marks, or -1 for a number
    centre: Array  # [q]
    spread: Array  # [q]

    @classmethod
    def fit(cls, data: Observations) -> Self:
        inputs: list[tuple[int, int, float, float]] = []
        for index, (feature, column) in enumerate(zip(data.parents, data.x.T, strict=True)):
            if feature.type == "categorical" and len(feature.levels) > 2:
                inputs += [(index, level, np.mean(column == level), 0.5) for level in range(len(feature.levels))]
            else:
                inputs.append((index, -1, column.mean(), column.std() if np.ptp(column) else 1.0))
        return cls(*map(np.array, zip(*inputs, strict=True)))

    @property
    def width(self) -> int:
        return len(self.parent)

    @cached_property
    def _plan(self) -> list[tuple[int, int, float, float]]:
        return list(zip(*(a.tolist() for a in (self.parent, self.level, self.centre, self.spread)), strict=True))

    def columns(self, parents: Sequence[Tensor]) -> list[Tensor]:
        """`q` columns, each with its parent's shape."""
        xp = namespace(*parents)
        return [
            ((parents[p] if level < 0 else xp.asarray(parents[p] == level, dtype=xp.float64)) - centre) / spread
            for p, level, centre, spread in self._plan
        ]

    def stack(self, parents: Sequence[Tensor]) -> Tensor:
        """`p` broadcastable columns to one array `[..., q]`."""
        xp = namespace(*parents)
        shape = np.broadcast_shapes(*(tuple(column.shape) for column in parents))
        return xp.stack([xp.broadcast_to(column, shape) for column in self.columns(parents)], -1)

    def matrix(self, x: Array) -> Array:
        """`[n, p]` to `[n, q]`."""
        return self.stack(list(x.T))

    def state(self) -> State:
        return {"parent": self.parent, "level": self.level, "centre": self.centre, "spread": self.spread}
