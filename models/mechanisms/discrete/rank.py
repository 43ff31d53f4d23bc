"""Rank regression: an amount is a rising function of a latent score f(parents) + U, with U normal.

The function is free, as in an ordered probit on narrow bands of the amount. So this suits any mix of heavy tails,
zeros, caps and heaps, and it cannot forecast beyond the training values and the applicant's own.

Shapes: `n` rows, `k` knots.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from models.arrays import Array
from models.draws import Draws
from models.mechanisms.base import SIMPLE_RELATIVE_STD, Mechanism, Observations, Response, replacement
from models.mechanisms.discrete.latent import FAR, Form, held_out_scores, kept_scores, redrawn_scores
from models.mechanisms.discrete.ordered_probit import Threshold
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import Posterior
from models.spec import Noise

# In normal scores: the edges of the bands that are fitted, and the knots through which a score becomes an amount.
_BANDS, _KNOTS = np.linspace(-2.4, 2.4, 17), np.linspace(-4, 4, 65)
# A value that this share of rows has gets a band of its own.
_HEAP = 0.02


@dataclass(frozen=True)
class RankRegression(Mechanism):
    kind = "rank"
    differentiable = False
    traceable = True

    axes: Axes
    score: Posterior
    knots: Array  # [k] scores, ascending and open at both ends
    values: Array  # [k] the amounts at those scores; two knots share a value that many rows have
    replaces: str | None = None

    @classmethod
    def fit(cls, data: Observations, form: Form = "free") -> Self:
        distinct, index, counts = np.unique(data.y, return_inverse=True, return_counts=True)
        below = (np.cumsum(counts) - counts) / len(index)  # the share of rows under each distinct value
        heap = counts >= max(2, _HEAP * len(index))
        starts = (np.diff(np.searchsorted(ndtr(_BANDS), below), prepend=-1) > 0) | heap | np.roll(heap, 1)
        probit = Threshold.fit(replace(data, y=np.cumsum(starts)[index].astype(float)), form)

        # The knots are quantiles, with the first and last row of each heap and its neighbours.
        ends = np.cumsum(counts)
        edges = np.concatenate([ends[heap] - counts[heap], ends[heap]])
        places = np.concatenate([[0, len(index) - 1], ndtr(_KNOTS) * (len(index) - 1), edges - 1, edges])
        places = np.unique(np.clip(places.round().astype(int), 0, len(index) - 1))
        normal, cut_at = ndtri((places + 0.5) / len(index)), ndtri(below[starts][1:])
        # Past the outer cuts, the score is taken to be normal.
        spread = np.sqrt(1 + probit.score.mean(probit.axes.of_rows(data.x[:5000])).var())
        knots = spread * normal
        if len(cut_at):
            knots += np.interp(normal, cut_at, probit.cuts[1:-1] - spread * cut_at)
        values = np.repeat(distinct, counts)[places]
        return cls(probit.axes, probit.score, np.array([-FAR, *knots, FAR]), np.pad(values, 1, "edge"))

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal = draws.normal(1).T
        if noise == "redrawn":
            return lambda columns: self._amount(redrawn_scores(self.score, self.axes(columns), normal))
        old = self.axes.of_rows(parents)[:, None]
        moved = kept_scores(
            self.score, old, *self._interval(value[None]), normal, draws.uniform(1).T, SIMPLE_RELATIVE_STD
        )
        # Not zero only for an applicant beyond the training values, who keeps that excess.
        excess = value[None] - np.clip(value[None], self.values[0], self.values[-1])

        def counterfactual(columns: Sequence[Array]) -> Array:
            amount = self._amount(moved(self.axes(columns))) + excess
            return np.where(np.abs(amount - value[None]) > 2 * self._tolerance, amount, value[None])

        return counterfactual

    def held_out(self, data: Observations, samples: int) -> Array:
        z, draws = self.axes.of_rows(data.x), Draws(samples, data.seed)
        low, high = self._interval(data.y)
        high = np.where(high - low > 1e-3, high, low)
        return self._amount(held_out_scores(self.score, z, low, high, draws))

    def describe(self) -> dict[str, Any]:
        return {"model": "rank regression", **replacement(self.replaces, self.score.terms.is_constant)}

    def _amount(self, score: Array) -> Array:
        return np.interp(score, self.knots, self.values)

    def _interval(self, value: Array) -> tuple[Array, Array]:
        """The least and greatest score that give `value`."""
        value = np.clip(value, self.values[0], self.values[-1])
        # A slight ramp makes the amounts rise strictly, so that they can be inverted.
        ramped = self.values + np.linspace(-0.5, 0.5, len(self.values)) * self._tolerance
        return np.interp(value - self._tolerance, ramped, self.knots), np.interp(
            value + self._tolerance, ramped, self.knots
        )

    @cached_property
    def _tolerance(self) -> float:
        """A difference between amounts that is only rounding."""
        return 1e-12 * float(np.abs(self.values).max()) + 1e-300
