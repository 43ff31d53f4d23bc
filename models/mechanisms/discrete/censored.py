"""An amount that stops at zero: max(0, f(parents) + U), a Tobit model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from models.arrays import Array, Tensor, detach, namespace
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.discrete.latent import FAR, fit_score, truncated_normal
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import EffectPosterior, Posterior, leave_one_out
from models.scm.draws import Draws
from models.spec import Noise


@dataclass(frozen=True)
class Censored(Mechanism):
    kind = "censored"
    traceable = True

    axes: Axes
    score: Posterior  # f, in units of `scale`
    scale: float  # the standard deviation of U

    @classmethod
    def fit(cls, data: Observations) -> Self:
        axes, scale = Axes.fit(data), float(data.y.std()) or 1.0
        least = 1e-3 * scale

        def intervals(rows: Array, mean: Array) -> tuple[Array, Array, Array]:
            nonlocal scale
            if mean.any():
                level = mean * scale
                scale = max(_fit_scale(level, data.y[rows], scale), least)
                mean = level / scale
            seen = data.y[rows] / scale
            return mean, np.where(seen > 0, seen, -FAR), seen

        score = fit_score(axes, axes.of_rows(data.x), intervals, data.seed)
        return cls(axes, score, scale)

    def log_density(self, data: Observations) -> Array:
        """`[n]`: the chance of each zero, and the leave-one-out density of each other training row."""
        fitted, variance = self.score.moments(self.axes.of_rows(data.x))
        mean, variance = leave_one_out(fitted, variance, data.y / self.scale, 1.0)
        squared = (data.y / self.scale - mean) ** 2 / (1 + variance)
        density = -0.5 * (squared + np.log(2 * np.pi * (1 + variance))) - np.log(self.scale)
        return np.where(data.y > 0, density, log_ndtr(-fitted))

    @property
    def has_jumps(self) -> bool:
        return True

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal = draws.normal(1).T

        def interventional(columns: Sequence[Tensor]) -> Tensor:
            xp = namespace(*columns)
            mean, variance = self.score.moments(self.axes(columns))
            return self.scale * xp.clip(mean + xp.sqrt(1 + variance) * xp.asarray(normal), 0.0, None)

        if noise == "redrawn":
            return interventional
        old = self.axes.of_rows(parents)[:, None]
        effect, start = EffectPosterior(self.score, old), value[None] / self.scale
        if (value <= 0).any():
            # Abduction: an applicant at zero may be any distance below it.
            spread = np.sqrt(1 + effect.variance)
            depth = truncated_normal(np.full((1, 1), -FAR), -effect.mean / spread, draws.uniform(1).T)
            start = np.where(start > 0, start, effect.mean + spread * depth)
        effect.observe(start, 1.0)

        def counterfactual(columns: Sequence[Tensor]) -> Tensor:
            xp, new = namespace(*columns), self.axes(columns)
            change, variance, _ = effect.change(new)
            score = xp.asarray(start) + change + xp.sqrt(variance) * xp.asarray(normal)
            moved = (np.abs(detach(new) - old) > 1e-12).any(axis=0)
            return xp.where(xp.asarray(moved), self.scale * xp.clip(score, 0.0, None), xp.asarray(value[None]))

        return counterfactual

    def describe(self) -> dict[str, Any]:
        return {"model": "censored at zero", "noise_std": self.scale}


def _fit_scale(level: Array, y: Array, start: float) -> float:
    """The most likely standard deviation of the noise around `level` `[n]`."""
    from scipy.optimize import minimize_scalar  # slow to import, and not needed to answer

    some = y > 0
    squares, zeros = ((y - level)[some] ** 2).sum(), level[~some]

    def loss(log_scale: float) -> float:
        scale = np.exp(log_scale)
        return some.sum() * log_scale + 0.5 * squares / scale**2 - log_ndtr(-zeros / scale).sum()

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(start) - 4, np.log(start) + 2)).x))
