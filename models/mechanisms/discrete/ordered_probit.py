"""Ordinals, counts and 0/1 features: a latent score f(parents) + U, cut into levels (an ordered probit)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from models.arrays import Array, take
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response, replacement
from models.mechanisms.discrete.latent import (
    FAR,
    Form,
    edge_densities,
    fit_score,
    held_out_scores,
    kept_scores,
    log_mass,
    redrawn_scores,
)
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import Posterior
from models.spec import Noise

# Where the parents settle the level outright, the score's spread would grow without end.
_MAX_SPREAD = 30.0


@dataclass(frozen=True)
class Threshold(Mechanism):
    kind = "threshold"
    traceable = True
    differentiable = False

    axes: Axes
    score: Posterior
    values: Array  # [levels] the encoded values seen, ascending
    cuts: Array  # [levels + 1] the scores between them, open at both ends
    replaces: str | None = None

    @classmethod
    def fit(cls, data: Observations, form: Form = "free") -> Self:
        axes = Axes.fit(data)
        values, level, counts = np.unique(data.y, return_inverse=True, return_counts=True)
        cuts = np.array([-FAR, *ndtri(np.cumsum(counts)[:-1] / len(level)), FAR])

        def intervals(rows: Array, mean: Array) -> tuple[Array, Array, Array]:
            if len(values) > 1 and mean.std() > 1e-9:
                stretch, cuts[1:-1] = _fit_cuts(mean, level[rows], cuts[1:-1])
                mean = stretch * mean
            return mean, cuts[level[rows]], cuts[level[rows] + 1]

        return cls(axes, fit_score(data, axes, intervals, form), values, cuts)

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal = draws.normal(1).T

        def interventional(columns: Sequence[Array]) -> Array:
            return take(self.values, self._reached(redrawn_scores(self.score, self.axes(columns), normal)))

        if noise == "redrawn":
            return interventional
        old, level = self.axes.of_rows(parents)[:, None], self._level(value)[None]
        moved = kept_scores(
            self.score, old, take(self.cuts, level), take(self.cuts, level + 1), normal, draws.uniform(1).T
        )

        def counterfactual(columns: Sequence[Array]) -> Array:
            reached = self._reached(moved(self.axes(columns)))
            return np.where(reached == level, value[None], take(self.values, reached))

        return counterfactual

    def held_out(self, data: Observations, samples: int) -> Array:
        z, level = self.axes.of_rows(data.x), self._level(data.y)
        scores = held_out_scores(self.score, z, self.cuts[level], self.cuts[level + 1], Draws(samples, data.seed))
        return self.values[self._reached(scores)]

    def _reached(self, scores: Array) -> Array:
        return np.searchsorted(self.cuts[1:-1], scores)

    def _level(self, value: Array) -> Array:
        """The nearest level, since an applicant's count may be one that no training row has."""
        return np.searchsorted((self.values[1:] + self.values[:-1]) / 2, value)

    def describe(self) -> dict[str, Any]:
        return {
            "model": "latent threshold",
            "levels": len(self.values),
            **replacement(self.replaces, self.score.terms.is_constant),
        }


def _fit_cuts(mean: Array, level: Array, cuts: Array) -> tuple[float, Array]:
    """The stretch of the score's `mean` `[n]`, and the inner cuts, that make `level` `[n]` most likely."""
    from scipy.optimize import minimize  # slow to import, and not needed to answer

    mean, level = mean[:20_000], level[:20_000]

    def unfold(theta: Array) -> Array:
        return theta[0] * np.cumsum([theta[1], *np.exp(theta[2:])])

    def loss(theta: Array) -> tuple[float, Array]:
        edges = np.array([-FAR, *unfold(theta), FAR])
        low, high = edges[level] - theta[0] * mean, edges[level + 1] - theta[0] * mean
        below, above = edge_densities(low, high)
        by_cut = (np.bincount(level, below, len(edges)) - np.bincount(level + 1, above, len(edges)))[1:-1]
        by_gap = theta[0] * np.cumsum(by_cut[::-1])[::-1] * np.array([1.0, *np.exp(theta[2:])])
        by_stretch = (above - below) @ mean + by_cut @ edges[1:-1] / theta[0]
        return float(-log_mass(low, high).mean()), np.array([by_stretch, *by_gap]) / len(level)

    # The stretch only grows: shrinking the score is the prior's job.
    most = float(np.clip(_MAX_SPREAD / mean.std(), 1.0, 3.0))
    bounds = [(1.0, most), (-FAR / 10, FAR / 10), *[(-7.0, 5.0)] * (len(cuts) - 1)]
    start = np.array([1.0, cuts[0], *np.log(np.diff(cuts))])
    theta = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 30, "ftol": 1e-7}).x
    return float(theta[0]), unfold(theta)
