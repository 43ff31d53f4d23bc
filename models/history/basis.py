"""A feature's values as regressors, and the scale on which its changes are most alike.

Shapes: `n` values, `k` columns, `L` earlier rows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.mechanisms.base import codes
from models.schema.features import Feature

_COUNT_LEVELS = 15  # a number with no more distinct values is treated as levels
_ATOM_SHARE = 0.03  # of the rows at one value, such as 0, which a forecast must then hit exactly
_MOST_INDICATORS = 12
_KNOTS = (0.1, 0.35, 0.65, 0.9)
_FURTHEST = 6.0  # deviations; a regression is not carried further
# An earlier row's weight falls by a factor of e over these many of the history's steps.
_MEMORIES = (2.0, 12.0)
MOST_EARLIER = 12


@dataclass(frozen=True)
class Basis(Stored):
    unit: float  # amounts are taken as asinh(value / unit), or as they are where this is 0
    centre: float
    spread: float
    knots: Array
    atoms: Array  # values with a mass of their own, commonest first: every level, or codes and heaps
    states: Array  # those that are no amounts
    is_discrete: bool

    @classmethod
    def fit(cls, feature: Feature, before: Array, after: Array) -> Self:
        """From the two ends `[n]` of pairs of rows."""
        values = np.concatenate([before, after])
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        is_discrete = not feature.is_numeric or len(levels) <= _COUNT_LEVELS
        is_atom = is_discrete | (counts >= _ATOM_SHARE * counts.sum()) | np.isin(levels, codes(feature))
        atoms = levels[is_atom][np.argsort(-counts[is_atom], kind="stable")]
        plain = values[feature.is_plain(values)]
        plain = plain if len(plain) else np.zeros(1)
        moves = feature.is_plain(before) & feature.is_plain(after) & (before != after) & ~np.isin(after, atoms)
        unit = _best_unit(before[moves], after[moves])
        scaled = _scaled(plain, unit)
        centre, spread = float(np.median(scaled)), float(scaled.std()) or 1.0
        knots = np.unique((np.quantile(scaled, _KNOTS) - centre) / spread)[: 0 if is_discrete else None]
        return cls(unit, centre, spread, knots, atoms, np.array(codes(feature), float), is_discrete)

    def standard(self, values: Array) -> Array:
        """Standardised, with the median for a blank or a code."""
        z = (_scaled(values, self.unit) - self.centre) / self.spread
        is_lacking = np.isnan(z)
        for state in self.states:
            is_lacking |= values == state
        return np.where(is_lacking, 0.0, z)

    def values(self, z: Array) -> Array:
        """The inverse of `standard`."""
        scaled = z * self.spread + self.centre
        return self.unit * np.sinh(np.clip(scaled, -50, 50)) if self.unit else scaled

    def columns(self, values: Array) -> Array:
        """`[n]` to `[n, k]`: a linear spline, an indicator of each atom, and one of a blank."""
        z, column = np.clip(self.standard(values), -_FURTHEST, _FURTHEST)[:, None], values[:, None]
        # Each hinge opens away from the median, so that the first column alone is the slope of the bulk.
        hinges = np.where(self.knots < 0, np.minimum(z - self.knots, 0), np.maximum(z - self.knots, 0))
        return np.hstack([z, hinges, column == self.atoms[:_MOST_INDICATORS], np.isnan(column)])

    def memory(self, now: Array, earlier: Array, steps_ago: Array) -> Array:
        """`[n, 5]` from `earlier` and `steps_ago` `[n, L]`, which are NaN where there is no row.

        The columns are how much the earlier rows tell, their recent and lasting difference from `now` `[n]`, their
        distance from it, and how often they differ. All are 0 without any.
        """
        is_known = ~np.isnan(earlier + steps_ago + now[:, None])
        gaps = np.clip(self.standard(earlier) - self.standard(now)[:, None], -_FURTHEST, _FURTHEST)
        recent, lasting = (np.where(is_known, np.exp(-steps_ago / memory), 0.0) for memory in _MEMORIES)
        recent, lasting = (weights / (1 + weights.sum(1, keepdims=True)) for weights in (recent, lasting))
        parts = lasting, recent * gaps, lasting * gaps, lasting * np.abs(gaps), lasting * (earlier != now[:, None])
        return np.column_stack([part.sum(1) for part in parts])


def _scaled(values: Array, unit: float) -> Array:
    return np.arcsinh(values / unit) if unit else values


def _best_unit(before: Array, after: Array) -> float:
    """By the likelihood of a line from `before` to `after`, with Laplace errors."""
    if len(after) < 10 or not (size := float(np.median(np.abs(after)))):
        return 0.0

    def loss(unit: float) -> float:
        x, y = _scaled(before, unit), _scaled(after, unit)
        x, y = x - x.mean(), y - y.mean()
        residuals = y - x * (x @ y) / (x @ x or 1.0)
        stretch = np.log(np.hypot(after, unit)).mean() if unit else 0.0
        return float(np.log(np.abs(residuals - np.median(residuals)).mean() + 1e-300) + stretch)

    return min([0.0, *(size * share for share in (3, 1, 0.3, 0.1, 0.01))], key=loss)
