"""Finds the terms that no grid could list, such as minima, gates and sharp thresholds, by matching pursuit.

Each round adds the term that best explains what the others leave: one of the dictionary's, or one whose thresholds
and slopes a random search has fitted. The result only proposes terms. Each fitted term joins the dictionary with
neighbours that fit nearly as well, and model averaging then decides whether it is needed and how well it is known.

Shapes: `q` axes, `n` rows, `C` candidates. A candidate's parameters are a centre and a slope on each of two axes.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.dictionary import Dictionary
from models.mechanisms.regression.terms import Shape, Terms, shaped

PURSUIT_ROWS = 1000
_SHAPES = (Shape.KINK, Shape.STEP, Shape.MAXIMUM, Shape.GATE, Shape.SWITCH, Shape.JOINT_STEP, Shape.POWER)
_POOL_PER_PAIR, _MOST_POOL = 60, 240  # random candidates of each shape
_MOST_ROUNDS, _MOST_FITTED = 12, 5
# In log likelihood: what a fitted term must gain, since the search finds about this much in noise alone.
_PENALTY = 9.0
_ITERATIONS, _PROPOSALS = 8, 32
# Per standard deviation. On an axis with a heap, such as zero, a sharp step would credit the least change with the
# whole difference between those in the heap and the rest.
_STEEPEST, _STEEPEST_WITH_HEAP, _HEAP = 100.0, 5.0, 0.05
# A term's neighbours lose at most this much log likelihood.
_NEIGHBOURS, _NEIGHBOUR_LOSS = 14, 10.0
_AROUND = 16
# No single row may make up more of a term than this, or the term would fit an outlier.
_MOST_LEVERAGE = 0.6


@dataclass(frozen=True)
class _Candidates:
    """Terms of one shape."""

    shape: Shape
    axes: Array  # [C, 2]
    centres: Array  # [C, 2]
    slopes: Array  # [C, 2]
    steepest: Array  # [q]

    def take(self, chosen: Array | list[int]) -> "_Candidates":
        return _Candidates(self.shape, self.axes[chosen], self.centres[chosen], self.slopes[chosen], self.steepest)

    def __call__(self, z: Array) -> Array:
        """`[q, n]` to `[C, n]`."""
        centres, slopes = self.centres.astype(z.dtype), self.slopes.astype(z.dtype)
        u, v = ((z[self.axes[:, side]] - centres[:, side, None]) * slopes[:, side, None] for side in (0, 1))
        return shaped(self.shape, u, v)

    def perturbed(self, count: int, largest: float, rng: np.random.Generator) -> "_Candidates":
        """The first candidate itself, then changes to it of every size up to `largest`."""
        size = largest * 10 ** rng.uniform(-1.5, 0, (count, 1))
        size[0] = 0
        steps = size * rng.normal(size=(2, count, 2)) * (rng.random((2, count, 2)) < 0.6)
        slopes = self.slopes[0] * np.exp(steps[1] * (1.5 if self.shape in (Shape.MAXIMUM, Shape.POWER) else 5))
        if self.shape == Shape.JOINT_STEP:
            # Sharpness needs large changes, and the direction small ones.
            slopes = self.slopes[0] * np.exp(5 * steps[1, :, :1] + steps[1, :, 1:] * [1, -1])
        return _normalised(self.shape, self.axes[[0] * count], self.centres[0] + steps[0], slopes, self.steepest)

    def terms(self) -> Terms:
        (axis, other), (slope, other_slope) = self.axes.T, self.slopes.T
        shift, other_shift = -(self.centres * self.slopes).T
        return Terms(np.full(len(axis), int(self.shape)), axis, slope, shift, other, other_shift, other_slope)


class _Regression:
    """Weighted least squares of the target on some terms, which scores further terms."""

    def __init__(self, z: Array, y: Array, root_weight: Array, features: list[Array]) -> None:
        self._z, self._root = z, root_weight
        vectors, sizes, _ = np.linalg.svd((np.vstack(features) * root_weight).T.astype(float), full_matrices=False)
        basis = vectors[:, sizes > 1e-5 * sizes[0]]
        target = y * root_weight
        residual = target - basis @ (basis.T @ target)
        self._basis, self._residual = basis.astype(z.dtype), residual.astype(z.dtype)
        # The floor stops the search once single precision has nothing more to show.
        self._total = float(residual @ residual + 1e-5 * target @ target) + 1e-30

    def gains(self, features: Array) -> Array:
        """`[C]`: the log likelihood that each of `features` `[C, n]` would add."""
        rest = features * self._root
        size = np.einsum("cn,cn->c", rest, rest)
        rest -= (rest @ self._basis) @ self._basis.T
        norm = np.einsum("cn,cn->c", rest, rest)
        usable = (norm > 1e-6 * size) & (np.abs(rest).max(axis=1) ** 2 < _MOST_LEVERAGE * norm)
        explained = np.where(usable, (rest @ self._residual) ** 2 / (norm + 1e-30), 0.0)
        return -0.5 * len(self._root) * np.log1p(-np.minimum(explained / self._total, 1 - 1e-6))

    def refined(self, start: _Candidates, largest: float, rng: np.random.Generator) -> tuple[float, _Candidates]:
        """The gain and the term that a random search reaches from `start`."""
        for size in np.geomspace(largest, 0.08, _ITERATIONS):
            proposals = start.perturbed(_PROPOSALS, size, rng)
            gains = self.gains(proposals(self._z))
            start = proposals.take([int(gains.argmax())])
        return float(gains.max()), start

    def neighbours(self, best: _Candidates, rng: np.random.Generator) -> _Candidates:
        """`best`, then terms that fit from as well as it does to `_NEIGHBOUR_LOSS` worse."""
        proposals = best.perturbed(6 * _PROPOSALS, 0.3, rng)
        loss = -self.gains(proposals(self._z))
        loss -= loss[0]
        order = 1 + np.argsort(loss[1:])
        near = order[: max(2 * _NEIGHBOURS, np.count_nonzero(loss[1:] < _NEIGHBOUR_LOSS))]
        return proposals.take([0, *near[np.linspace(0, len(near) - 1, _NEIGHBOURS).astype(int)]])


def with_fitted_terms(dictionary: Dictionary, z: Array, y: Array, weight: Array, seed: int) -> Dictionary:
    """`dictionary`, extended for the regression of `y` `[n]` on `z` `[q, n]` with row weights `[n]`."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(len(y))[:PURSUIT_ROWS]
    if not dictionary.first.size or not np.ptp(y[rows]):
        return dictionary
    z, root = z[:, rows].astype(np.float32), np.sqrt(weight[rows] / weight[rows].mean()).astype(np.float32)
    y = (y[rows] - y[rows].mean()) / y[rows].std()
    listed, penalties = dictionary.terms(z).astype(np.float32), -np.log(dictionary.further + 1e-300)
    pools = _pools(dictionary, z, rng)
    pooled = [pool(z) for pool in pools]
    lines = np.flatnonzero(dictionary.terms.shape == Shape.LINE).tolist()
    chosen: list[int] = []
    fitted: list[_Candidates] = []

    def regression(terms: list[int], others: list[_Candidates]) -> _Regression:
        return _Regression(z, y, root, [listed[lines + terms], *(term(z) for term in others)])

    for _ in range(_MOST_ROUNDS):
        current = regression(chosen, fitted)
        net = current.gains(listed) - penalties
        screened = [current.gains(features) for features in pooled]
        found = [
            current.refined(pools[index].take([int(screened[index].argmax())]), 0.5, rng)
            for index in np.argsort([-gains.max() for gains in screened])[:3]
            if len(fitted) < _MOST_FITTED and screened[index].max() > 0.5 * max(net.max(), _PENALTY)
        ]
        gain, term = max(found, key=lambda pair: pair[0], default=(0.0, pools[0]))
        if max(gain - _PENALTY, net.max()) <= 0:
            break
        if gain - _PENALTY > net.max():
            fitted.append(term)
        else:
            chosen.append(int(net.argmax()))
        # Backfitting: a term that was fitted without the newest may now be better placed, or not needed.
        for index in reversed(range(len(fitted))):
            gain, fitted[index] = regression(chosen, fitted[:index] + fitted[index + 1 :]).refined(
                fitted[index], 0.2, rng
            )
            if gain < _PENALTY:
                del fitted[index]
    groups = []
    for index, term in enumerate(fitted):
        rest = regression(chosen, fitted[:index] + fitted[index + 1 :])
        # Other shapes may explain the same rows, and differ where there are none.
        rivals = [
            rest.refined(pool.take([int(rest.gains(features).argmax())]), 0.5, rng)
            for pool, features in zip(pools, pooled, strict=True)
            if pool.shape != term.shape and (pool.shape >= Shape.PRODUCT) == (term.shape >= Shape.PRODUCT)
        ]
        least = rest.gains(term(z))[0] - _NEIGHBOUR_LOSS
        plausible = [rival.terms() for gain, rival in rivals if gain > least]
        groups.append((rest.neighbours(term, rng).terms().joined(*plausible), _around(term, z, rng)))
    return dictionary.extended(groups, chosen) if groups else dictionary


def _pools(dictionary: Dictionary, z: Array, rng: np.random.Generator) -> list[_Candidates]:
    """Random candidates of each shape, centred on random rows."""
    heaped = [np.unique(axis, return_counts=True)[1].max() > max(3, _HEAP * len(axis)) for axis in z]
    pools, steepest = [], np.where(heaped, _STEEPEST_WITH_HEAP, _STEEPEST)
    for shape in _SHAPES:
        pairs = np.array(dictionary.pairs if shape >= Shape.PRODUCT else [(a, a) for a in dictionary.curved])
        if not len(pairs):
            continue
        count = min(_POOL_PER_PAIR * len(pairs), _MOST_POOL) // (1 if shape >= Shape.PRODUCT else 3)
        axes = pairs[rng.integers(len(pairs), size=count)]
        centres = z[axes, rng.integers(z.shape[1], size=(count, 1))] + rng.normal(0, 0.1, (count, 2))
        slopes = rng.choice([-1.0, 1.0], (count, 2)) * rng.lognormal(0, 0.4, (count, 2))
        slopes *= 0.4 if shape == Shape.POWER else 10 ** rng.uniform(-0.5, 0.8, (count, 1))
        pools.append(_normalised(shape, axes, centres, slopes, steepest))
    return pools


def _around(term: _Candidates, z: Array, rng: np.random.Generator) -> Terms:
    """Soft steps of random place, direction and width on the axes of `term`. Their sum is like a rough surface."""
    axes = term.axes[[0] * _AROUND]
    centres = z[axes, rng.integers(z.shape[1], size=(_AROUND, 1))] * rng.uniform(1, 1.3, (_AROUND, 1))
    angles = rng.permutation(_AROUND) * np.pi / _AROUND
    slopes = np.column_stack([np.cos(angles), np.sin(angles)]) * 10 ** rng.uniform(0, 0.6, (_AROUND, 1))
    return _normalised(Shape.JOINT_STEP, axes, centres, slopes, term.steepest).terms()


def _normalised(shape: Shape, axes: Array, centres: Array, slopes: Array, steepest: Array) -> _Candidates:
    """Where a slope only scales the term, it is set so that all terms' weights can share one prior."""
    if shape == Shape.MAXIMUM:
        slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True)
    elif shape in (Shape.KINK, Shape.SWITCH):
        slopes = np.where([shape == Shape.KINK, True], np.sign(slopes), slopes)
    elif shape == Shape.POWER:
        centres, slopes = np.zeros_like(centres), np.clip(slopes, -1, 1)
    elif shape == Shape.JOINT_STEP:
        slopes = slopes / np.maximum(np.abs(slopes / steepest[axes]).max(axis=1, keepdims=True), 1)
    return _Candidates(shape, axes, centres, np.clip(slopes, -steepest[axes], steepest[axes]), steepest)
