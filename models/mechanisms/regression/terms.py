"""Basis functions with simple shapes: lines, kinks, steps, distances and products.

Shapes: `q` axes, `m` terms, `N` points.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.arrays import Array, Tensor, namespace


class Shape(IntEnum):
    """A function of u = slope × z[axis] + shift. The numbers are stored in models."""

    LINE = 0  # u
    KINK = 1  # max(u, 0)
    STEP = 2  # tanh u
    DISTANCE = 3  # log √(1 + u²)
    PRODUCT = 4  # u × (z[other] + other_shift)


class Term(NamedTuple):
    shape: Shape
    axis: int
    slope: float = 1.0
    shift: float = 0.0
    other: int = 0
    other_shift: float = 0.0


CONSTANT = Term(Shape.LINE, 0, 0.0, 1.0)


@dataclass(frozen=True)
class Terms:
    """The fields of `m` terms as arrays `[m]`, sorted by shape."""

    shape: Array
    axis: Array
    slope: Array
    shift: Array
    other: Array
    other_shift: Array

    @classmethod
    def of(cls, terms: Iterable[Term]) -> Self:
        return cls(*map(np.array, zip(*terms, strict=True)))

    @classmethod
    def linear(cls, axes: Iterable[int]) -> Self:
        return cls.of([CONSTANT, *(Term(Shape.LINE, axis) for axis in axes)])

    def __len__(self) -> int:
        return len(self.shape)

    def take(self, chosen: Array) -> Self:
        return type(self)(*(getattr(self, name)[chosen] for name in Term._fields))

    def joined(self, other: "Terms") -> "Terms":
        """Both sets, one after the other, and so not yet sorted by shape."""
        return Terms(*(np.append(getattr(self, name), getattr(other, name)) for name in Term._fields))

    @cached_property
    def _blocks(self) -> list[tuple[Shape, slice]]:
        ends = np.searchsorted(self.shape, range(len(Shape) + 1)).tolist()
        return [(s, slice(ends[s], ends[s + 1])) for s in Shape if s != Shape.LINE and ends[s] < ends[s + 1]]

    def __call__(self, z: Tensor) -> Tensor:
        """`[q, N]` to `[m, N]`."""
        xp = namespace(z)
        u = z[self.axis] * xp.asarray(self.slope[:, None])
        u += xp.asarray(self.shift[:, None])
        # Gradients need the values before the shapes are applied.
        result = u if xp is np else u.clone()
        for shape, block in self._blocks:
            if shape == Shape.KINK:
                result[block] = xp.maximum(u[block], xp.asarray(0.0))
            elif shape == Shape.STEP:
                result[block] = xp.tanh(u[block])
            elif shape == Shape.DISTANCE:
                result[block] = 0.5 * xp.log(1 + u[block] ** 2)
            else:
                result[block] = u[block] * (z[self.other[block]] + xp.asarray(self.other_shift[block, None]))
        return result
