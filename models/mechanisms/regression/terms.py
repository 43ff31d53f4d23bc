"""Basis functions with simple shapes: lines, kinks, steps, products, maxima and gates.

Shapes: `q` axes, `m` terms, `N` points.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State, Stored, restore

_MAX_EXPONENT = 4.0


class Shape(IntEnum):
    """A function of u = slope × z[axis] + shift and v = other_slope × z[other] + other_shift.

    The numbers are stored in models.
    """

    LINE = 0  # u
    KINK = 1  # max(u, 0)
    STEP = 2  # tanh u
    DISTANCE = 3  # log √(1 + u²)
    PRODUCT = 4  # u × v
    MAXIMUM = 5  # max(u, v): with negative slopes a minimum, and with opposite ones a cap on a sum
    GATE = 6  # (1 + tanh u) × (1 + tanh v) / 2: both conditions hold
    SWITCH = 7  # (1 + tanh u) × v / 2: a line that applies under a condition
    JOINT_STEP = 8  # tanh(u + v): a threshold on a sum, or on logarithmic axes on a ratio
    POWER = 9  # exp(u + v), within a limit: on logarithmic axes a ratio or any product of powers


class Term(NamedTuple):
    shape: Shape
    axis: int
    slope: float = 1.0
    shift: float = 0.0
    other: int = 0
    other_shift: float = 0.0
    other_slope: float = 1.0


CONSTANT = Term(Shape.LINE, 0, 0.0, 1.0)


@dataclass(frozen=True)
class Terms(Stored):
    """The fields of `m` terms as arrays `[m]`. They must be sorted by shape to be evaluated."""

    shape: Array
    axis: Array
    slope: Array
    shift: Array
    other: Array
    other_shift: Array
    other_slope: Array

    @classmethod
    def of(cls, terms: Iterable[Term]) -> Self:
        return cls(*map(np.array, zip(*terms, strict=True)))

    @classmethod
    def linear(cls, axes: Iterable[int]) -> Self:
        return cls.of([CONSTANT, *(Term(Shape.LINE, axis) for axis in axes)])

    @classmethod
    def from_state(cls, state: State) -> Self:
        # Format 1 has no `other_slope`.
        return restore(cls, {"other_slope": np.ones(len(state["shape"])), **state})

    def __len__(self) -> int:
        return len(self.shape)

    @property
    def is_constant(self) -> bool:
        return not self.slope.any()

    def take(self, chosen: Array | list[int]) -> Self:
        return type(self)(*(getattr(self, name)[chosen] for name in Term._fields))

    def joined(self, *others: "Terms") -> "Terms":
        """All the terms in turn, and so not yet sorted by shape."""
        return Terms(*(np.concatenate([getattr(part, name) for part in (self, *others)]) for name in Term._fields))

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
        result = u if xp is np else u + 0.0
        for shape, block in self._blocks:
            v = None
            if shape >= Shape.PRODUCT:
                v = z[self.other[block]] * xp.asarray(self.other_slope[block, None])
                v += xp.asarray(self.other_shift[block, None])
            result[block] = shaped(shape, u[block], v)
        return result


def shaped(shape: Shape, u: Tensor, v: Tensor) -> Tensor:
    xp = namespace(u)
    match shape:
        case Shape.LINE:
            return u
        case Shape.KINK:
            return xp.maximum(u, xp.asarray(0.0))
        case Shape.STEP:
            return xp.tanh(u)
        case Shape.DISTANCE:
            return 0.5 * xp.log(1 + u**2)
        case Shape.PRODUCT:
            return u * v
        case Shape.MAXIMUM:
            return xp.maximum(u, v)
        case Shape.GATE:
            return 0.5 * (1 + xp.tanh(u)) * (1 + xp.tanh(v))
        case Shape.SWITCH:
            return 0.5 * (1 + xp.tanh(u)) * v
        case Shape.JOINT_STEP:
            return xp.tanh(u + v)
        case Shape.POWER:
            return xp.exp(xp.minimum(u + v, xp.asarray(_MAX_EXPONENT)))
