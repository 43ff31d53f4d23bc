"""The GP-SCM of Definition 4 and equation (5): X = f(parents) + U, with a Gaussian process f and Gaussian noise U."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.mechanisms.base import Mechanism, Observations, Response
from models.mechanisms.gp.lowrank import condition
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import EffectPosterior, Posterior, leave_one_out
from models.spec import Noise


@dataclass(frozen=True)
class GP(Mechanism):
    kind = "gp"
    traceable = True

    axes: Axes
    posterior: Posterior
    noise_variance: float

    @classmethod
    def fit(cls, data: Observations) -> Self:
        from models.mechanisms.gp.hyperparameters import choose_hyperparameters  # imports torch

        axes = Axes.fit(data, logs=False)
        z, centre, spread = axes.of_rows(data.x), float(data.y.mean()), float(data.y.std()) or 1.0
        y, precision = (data.y - centre) / spread, np.ones(len(data.y))
        prior = choose_hyperparameters(z, y, precision, axes.preferred, data.seed)
        posterior = condition(z, y, precision, prior, data.seed)
        return cls(axes, posterior.rescaled(centre, spread), prior.noise * spread**2)

    def bind(self, parents: Array, value: Array, draws: Draws, noise: Noise) -> Response:
        normal = draws.normal(1).T

        def interventional(columns: Sequence[Tensor]) -> Tensor:
            xp = namespace(*columns)
            mean, variance = self.posterior.moments(self.axes(columns))
            return mean + xp.sqrt(variance + self.noise_variance) * xp.asarray(normal)

        if noise == "redrawn":
            return interventional
        # Observing the applicant's row gives the noise posterior of Proposition 5, equation (6).
        effect = EffectPosterior(self.posterior, self.axes.of_rows(parents)[:, None])
        effect.observe(value[None], self.noise_variance)

        def counterfactual(columns: Sequence[Tensor]) -> Tensor:
            xp = namespace(*columns)
            change, variance, covariance = effect.change(self.axes(columns))
            # Proposition 6, equation (7), adds var f(new) and var U = var f(old) as if the two were independent.
            variance = xp.clip(variance + 2 * covariance + 2 * xp.asarray(effect.variance), 1e-300, None)
            return xp.asarray(value[None]) + change + xp.sqrt(variance) * xp.asarray(normal)

        return counterfactual

    def held_out(self, data: Observations, samples: int) -> Array:
        mean, variance = self.posterior.moments(self.axes.of_rows(data.x))
        mean, variance = leave_one_out(mean, variance, data.y, self.noise_variance)
        return mean[:, None] + np.sqrt(variance + self.noise_variance)[:, None] * Draws(samples, data.seed).normal(1).T

    def describe(self) -> dict[str, Any]:
        kernel = self.posterior.kernel
        return {
            "kernel": "linear + ARD RBF",
            "inducing_points": len(kernel.points) if kernel else 0,
            "noise_std": float(np.sqrt(self.noise_variance)),
        }
