"""A test of dependence for any mix of types: the generalised covariance measure (Shah and Peters, 2020).

Each variable becomes a few terms, and the terms are regressed on what is held fixed. If the variables are independent
given that, no term of one is correlated with a term of the other.

Shapes: `n` rows, `k` terms, `q` regressors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri

from models.arrays import Array
from models.schema.features import Feature

# Most real dependence is monotone, so the first pair of terms gets this share of the error that is allowed.
_MONOTONE_SHARE = 0.6
_MOST_CATEGORIES = 8
_MOST_REGRESSORS = 100


@dataclass(frozen=True)
class Dependence:
    effect_size: float  # the partial correlation, unsigned, of the most clearly related terms
    p_value: float


def ranks(values: Array) -> Array:
    """`[n]` in (0, 1); ties share their middle rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / len(values))[index]


def shape_terms(uniform: Array, count: int = 3) -> Array:
    """`[n, count]` from ranks `[n]`: a normal score, a square and a cubic. Ranks resist outliers."""
    centred = 2 * uniform - 1
    return np.column_stack([ndtri(uniform), centred**2, 5 * centred**3 - 3 * centred])[:, :count]


def indicators(values: Array, most: int = _MOST_CATEGORIES) -> Array:
    """`[n, k]` for the commonest categories; a single column for two."""
    levels, counts = np.unique(values, return_counts=True)
    common = levels[np.argsort(-counts, kind="stable")[: 1 if len(levels) == 2 else most]]
    return (values[:, None] == common).astype(float)


def terms(feature: Feature, values: Array) -> Array:
    """`[n, k]`"""
    if feature.type == "categorical":
        return indicators(values)
    return shape_terms(ranks(values), int(np.clip(len(np.unique(values)) - 1, 1, 3)))


def regressors(features: Sequence[Feature], x: Array) -> Array:
    """`[n, q]` from `x` `[n, p]`: splines of each column and products of pairs, as many as the rows can bear."""
    budget = min(_MOST_REGRESSORS, len(x) // 8)
    knots = int(np.clip(min(len(x) ** 0.25, 0.6 * budget / max(len(features), 1) - 1), 0, 8))
    columns, trends = [np.ones((len(x), 1))], []
    for feature, values in zip(features, x.T, strict=True):
        if feature.type == "categorical":
            columns.append(indicators(values, max(_MOST_CATEGORIES, budget // 2)))
            trends.append(columns[-1][:, :3])
            continue
        scaled, uniform = (values - values.mean()) / (values.std() or 1), ranks(values)
        cuts = np.unique(np.quantile(scaled, np.arange(1, knots + 1) / (knots + 1), method="lower"))
        trend = ndtri(uniform)[:, None]
        columns.append(scaled[:, None])
        if len(np.unique(values)) > 2:
            columns += [trend, trend**2, np.maximum(scaled[:, None] - cuts, 0)]
        trends.append(np.column_stack([trend, trend**2]) if len(features) <= 3 and len(x) > 1000 else trend)
    room = budget - sum(column.shape[1] for column in columns)
    for left, right in combinations(trends, 2):
        room -= left.shape[1] * right.shape[1]
        if room < 0:
            break
        columns.append((left[:, :, None] * right[:, None, :]).reshape(len(x), -1))
    return np.hstack(columns)


def residuals(targets: Array, basis: Array) -> tuple[Array, int]:
    """What least squares on `basis` `[n, q]` leaves of `targets` `[n, k]`, and the degrees of freedom that it used."""
    basis = basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-300)
    sizes, axes = np.linalg.eigh(basis.T @ basis)
    kept = sizes > 1e-10 * sizes[-1]
    weights = axes[:, kept] @ (axes[:, kept].T @ (basis.T @ targets) / sizes[kept, None])
    left = targets - basis @ weights
    # What the basis explains exactly leaves only rounding error, which must not be tested.
    return left * (left.std(axis=0) > 1e-3 * targets.std(axis=0) + 1e-9), int(kept.sum())


def dependence(left: Array, right: Array, basis: Array | None = None) -> Dependence:
    """Between the terms `left` and `right`, each `[n, k]`, given the regressors `basis`."""
    n, split = left.shape
    both, used = residuals(np.hstack([left, right]), np.ones((n, 1)) if basis is None else basis)
    both = both / np.maximum(both.std(axis=0), 1e-300)
    left, right = both[:, :split], both[:, split:]
    correlation = np.abs(left.T @ right / n)
    # The products' own variance allows for noise that grows with the regressors. It is too small to trust where
    # both terms mark rare events, hence the floor.
    variance = np.maximum((left**2).T @ right**2 / n - correlation**2, np.maximum(1 - correlation**2, 1e-12))
    z = correlation * np.sqrt(max(n - used - 1, 0) / variance)
    shares = np.full(z.shape, (1 - _MONOTONE_SHARE) / z.size)
    shares[0, 0] += _MONOTONE_SHARE
    p_values = 2 * ndtr(-z) / shares
    best = np.lexsort((-z.ravel(), p_values.ravel()))[0]
    return Dependence(float(correlation.flat[best]), min(1.0, float(p_values.flat[best])))
