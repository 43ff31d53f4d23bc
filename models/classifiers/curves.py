"""Piecewise-linear functions of one feature: scaling, points by category, bins and traced transforms alike."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, detach, namespace, take


@dataclass(frozen=True)
class Curve:
    """One feature to `k` numbers, in `p` pieces. A piece runs from its start up to, not including, the next start."""

    feature: int
    starts: Array  # [p] ascending; the first piece also covers everything below
    values: Array  # [k, p] at each start
    slopes: Array  # [k, p]
    unknown: Array  # [k] for an unknown value
    accepts_missing: bool  # if not, `unknown` is only a typical applicant's value

    @classmethod
    def line(cls, feature: int, origin: float, slopes: Array, unknown: Array, accepts_missing: bool) -> Self:
        """`slopes` `[k]` × (x − `origin`)."""
        return cls(feature, np.array([origin]), np.zeros((len(slopes), 1)), slopes[:, None], unknown, accepts_missing)

    @classmethod
    def table(cls, feature: int, values: Array, unknown: Array, accepts_missing: bool) -> Self:
        """`values` `[k, levels]` by code."""
        return cls(feature, np.arange(values.shape[1]) - 0.5, values, np.zeros_like(values), unknown, accepts_missing)

    def times(self, weights: Array) -> Self:
        """The curve of `weights` `[w, k]` @ this one."""
        return replace(self, values=weights @ self.values, slopes=weights @ self.slopes, unknown=weights @ self.unknown)

    def without(self, starts: Sequence[float]) -> Self:
        """Without the pieces that begin at `starts`."""
        kept = ~np.isin(self.starts, starts)
        return replace(self, starts=self.starts[kept], values=self.values[:, kept], slopes=self.slopes[:, kept])

    @cached_property
    def is_sloped(self) -> bool:
        return bool(self.slopes.any())

    @cached_property
    def is_constant(self) -> bool:
        return not self.is_sloped and np.allclose(self.values, self.unknown[:, None], rtol=1e-14, atol=0)

    @cached_property
    def jumps(self) -> Array:
        """The starts at which the curve is not continuous."""
        reached = self.values[:, :-1] + self.slopes[:, :-1] * np.diff(self.starts)
        return self.starts[1:][~np.isclose(reached, self.values[:, 1:], rtol=1e-9, atol=1e-9).all(axis=0)]

    @cached_property
    def pieces(self) -> list[tuple[float, float, float, float]]:
        """For the first output: each piece's least and greatest x, and its line's intercept and slope."""
        lows, highs = np.r_[-np.inf, self.starts[1:]], np.r_[np.nextafter(self.starts[1:], -np.inf), np.inf]
        table = np.column_stack([lows, highs, self.values[0] - self.slopes[0] * self.starts, self.slopes[0]])
        return list(map(tuple, table.tolist()))

    def at(self, x: float) -> float:
        """The first output for one value."""
        if x != x:
            return float(self.unknown[0])
        _, _, intercept, slope = self.pieces[bisect_right(self.pieces, x, key=itemgetter(0)) - 1]
        return intercept + slope * x

    def __call__(self, x: Tensor) -> Tensor:
        """`[...]` to `[k, ...]`."""
        xp, plain = namespace(x), detach(x)
        if xp is np and len(self.starts) == 1 and not np.isnan(plain.sum()):
            return (self.slopes * (plain.reshape(-1) - self.starts) + self.values).reshape(
                len(self.values), *plain.shape
            )
        if len(self.starts) == 1:
            piece = np.zeros((1,) * plain.ndim, int)
        else:
            piece = np.searchsorted(self.starts[1:], plain, side="right")
        result = xp.asarray(take(self.values, piece))
        if self.is_sloped or len(self.starts) == 1:
            result = result + xp.asarray(take(self.slopes, piece)) * (x - xp.asarray(take(self.starts, piece)))
        if (blank := np.isnan(plain)).any():
            result = xp.where(xp.asarray(blank), xp.asarray(self.unknown.reshape(-1, *(1,) * plain.ndim)), result)
        return result
