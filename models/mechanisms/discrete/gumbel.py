"""Categories: the largest of logit(parents) + Gumbel noise, with the applicant's noise abducted.

Shapes: `K` categories, `m` terms, `B` candidate actions, `S` samples.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from models.arrays import Array, take
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response, replacement
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.terms import CONSTANT, Shape, Term, Terms
from models.spec import Noise

_MAX_CELLS = 2_000_000  # rows × categories in a fit
_KNOTS = (0.2, 0.5, 0.8)
# Every weight has the prior N(0, 1), so a gentler slope makes kinks less likely than lines.
_KINK_SLOPE = 0.5
# What kinks must gain, in log likelihood per weight that they add.
_KINK_PENALTY = 1.0
_CLEAR_LOSS = 2.0  # in log likelihood


@dataclass(frozen=True)
class GumbelMax(Mechanism):
    kind = "gumbel"
    traceable = True
    differentiable = False

    axes: Axes
    terms: Terms
    weights: Array  # [K, m]
    # A Laplace approximation in which the categories share their eigenvectors.
    directions: Array  # [m, m]
    variances: Array  # [K, m]
    replaces: str | None = None
    values: Array | None = None  # [K] ascending, for a number whose values are taken as categories

    @classmethod
    def fit(cls, data: Observations) -> Self:
        if not data.feature.is_numeric:
            return cls._fit(data, len(data.feature.levels))
        values, codes = np.unique(data.y, return_inverse=True)
        return replace(cls._fit(replace(data, y=codes), len(values)), values=values)

    @classmethod
    def _fit(cls, data: Observations, levels: int) -> Self:
        axes = Axes.fit(data)
        data = data.subsample(_MAX_CELLS // levels)
        z, y = axes.of_rows(data.x), data.y.astype(int)
        lines = [CONSTANT, *(Term(Shape.LINE, axis) for axis in np.flatnonzero(axes.light_tailed(z)).tolist())]
        kinks = [
            Term(Shape.KINK, axis, _KINK_SLOPE, -_KINK_SLOPE * knot)
            for axis in np.flatnonzero(axes.preferred & (axes.level < 0)).tolist()
            for knot in np.unique(np.quantile(z[axis], _KNOTS))
            if z[axis].min() < knot < z[axis].max()
        ]
        best = None
        for terms in [Terms.of(lines)] + ([Terms.of(lines + kinks)] if kinks else []):
            phi = terms(z)
            weights = _multinomial_logit(phi, y, levels)
            chance = softmax(weights @ phi, axis=0)
            fit = np.log(chance[y, np.arange(len(y))] + 1e-300).sum() - _KINK_PENALTY * len(terms) * (levels - 1)
            if best is None or fit > best[0]:
                best = fit, terms, phi, weights, chance
        assert best is not None
        _, terms, phi, weights, chance = best
        spectrum, directions = np.linalg.eigh(phi @ phi.T)
        variances = 1 / (1 + np.outer((chance * (1 - chance)).mean(axis=1), np.maximum(spectrum, 0)))
        # Akaike's estimate of the held-out log likelihood, against that of the categories' shares alone.
        counts = np.bincount(y, minlength=levels)
        shares = np.log((counts + 1e-9) / len(y))
        effective = (1 - variances).sum() * (levels - 1) / levels
        if np.log(chance[y, np.arange(len(y))] + 1e-300).sum() - effective < counts @ shares - levels - _CLEAR_LOSS:
            return cls(axes, Terms.of([CONSTANT]), shares[:, None], np.ones((1, 1)), np.zeros((levels, 1)), cls.kind)
        return cls(axes, terms, weights, directions.T, variances)

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        levels, values = len(self.weights), self.values
        level = value if values is None else np.searchsorted((values[1:] + values[:-1]) / 2, value)
        normal, waits = draws.normal(levels).T[:, None], -np.log(draws.uniform(levels + 1).T[:, None])
        old = np.zeros((len(self.terms), 1, 1))
        start = -np.log(waits[:-1])
        if noise == "kept":
            # Gumbel noise given the winner, as exponential waiting times: the others' are the winner's plus their own.
            old = self.terms(self.axes.of_rows(parents))[:, None]
            logits = np.tensordot(self.weights, old, 1)
            odds = np.exp(logits - logits.max(axis=0))
            chance = odds / odds.sum(axis=0) + 1e-300
            lost = np.arange(levels)[:, None, None] != level
            start = -np.log(waits[-1] + lost * (waits[:-1] / chance + 1e-9))

        def response(columns: Sequence[Array]) -> Array:
            z = self.axes(columns)
            moved = self.terms(z.reshape(len(z), -1)).reshape(-1, *z.shape[1:]) - old
            std = np.sqrt(np.tensordot(self.variances, np.tensordot(self.directions, moved, 1) ** 2, 1))
            chosen = np.argmax(start + np.tensordot(self.weights, moved, 1) + std * normal, axis=0)
            if values is None:
                return chosen.astype(float)
            return (
                take(values, chosen) if noise == "redrawn" else np.where(chosen == level, value, take(values, chosen))
            )

        return response

    def describe(self) -> dict[str, Any]:
        return {
            "model": "Gumbel-max",
            "levels": len(self.weights),
            "kinks": bool(Shape.KINK in self.terms.shape),
            **replacement(self.replaces, self.terms.is_constant),
        }


def _multinomial_logit(phi: Array, y: Array, levels: int) -> Array:
    """Weights `[K, m]` for features `[m, n]` whose first is the constant."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    # A category that no row has is all but impossible.
    weights, seen = np.zeros((levels, len(phi))), np.unique(y)
    weights[:, 0] = -30.0
    weights[seen] = 0.0
    if len(seen) > 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            logit = LogisticRegression(max_iter=200).fit(phi[1:].T, y)
        weights[seen[-len(logit.coef_) :]] = np.column_stack([logit.intercept_, logit.coef_])
    return weights
