"""One structural equation of the `auto` mechanism: T(X) = f(parents) + exp(g(parents)) × U.

T is the identity or a logarithm, f and g are uncertain, and U has any distribution.

Shapes: `q` axes, `n` rows, `B` candidate actions, `S` samples, `F` factual rows (1 or `S`).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.mechanisms.auto.residuals import student_log_density, student_weight
from models.mechanisms.regression.posterior import EffectPosterior, Posterior, leave_one_out
from models.mechanisms.regression.thresholds import summed

# No amount of data makes the form of an equation exact, so no effect is known better than this share of itself.
LEAST_RELATIVE_STD = 0.01
_MAX_LOG_RATIO = 6.0
# In scales: noise beyond this is an outlier's, and no wider noise elsewhere makes it larger.
_MAX_RESCALED = 6.0
# The inverse of a logarithm explodes, so T(x) goes no further than this beyond the training rows and the applicant.
_MAX_LOG_EXCESS = 1.2
# Where noise proved to be more than rescaled by the parents, the rescaling has this relative standard deviation.
_MISFIT_RELATIVE_STD = 0.5

NOISE_LEVELS = (np.arange(200) + 0.5) / 200

# From the axes `[q, B, S]` to the feature's samples.
Sampler: TypeAlias = Callable[[Tensor], Tensor]


def warp(values: Array, knee: float) -> Array:
    return np.arcsinh(values / knee) if knee else values


def log_slope(values: Array, knee: float) -> Array:
    """log T′, which turns a density of T(X) into one of X."""
    return -np.log(np.hypot(values, knee)) if knee else np.zeros(np.shape(values))


@dataclass(frozen=True)
class Equation:
    knee: float  # T(x) = asinh(x / knee), or x where this is 0
    extent: Array  # [2] the least and greatest T(x) in training
    level: Posterior  # f
    log_scale: Posterior | None  # g − log `scale`; None where the noise is the same for all
    scale: float
    degrees: float  # of the Student's t by which rows are weighed
    noise: Array  # evenly spaced quantiles of U
    misfit: float = 0.0  # the variance of U that is a lack of fit, and so does not stay with a person
    relative_std: float = LEAST_RELATIVE_STD  # of an effect, for the error in the form of the equation
    scale_range: tuple[float, float] = (-2 * _MAX_LOG_RATIO, 2 * _MAX_LOG_RATIO)  # of `log_scale`, from training
    thresholds: Posterior | None = None  # what an effect may differ by where f has a sharp threshold

    @cached_property
    def _level_with_thresholds(self) -> Posterior:
        return summed(self.thresholds, self.level) if self.thresholds else self.level

    def scale_at(self, z: Array) -> Array:
        """exp g at the points `[q, n]`."""
        if self.log_scale is None:
            return np.full(z.shape[1], self.scale)
        return self.scale * np.exp(np.clip(self.log_scale.mean(z), *self.scale_range))

    def log_density(self, z: Array, value: Array) -> Array:
        """Of `value` `[n]` at `z` `[q, n]`."""
        mean, variance = self.level.moments(z)
        spread = np.sqrt(variance + self.scale_at(z) ** 2)
        error = (warp(value, self.knee) - mean) / spread
        return student_log_density(error, self.degrees) - np.log(spread) + log_slope(value, self.knee)

    def counterfactual(self, old: Array, value: Array, normal: Array) -> Sampler:
        """For an applicant with `value` `[F]` at `old` `[q, 1, F]`, on standard `normal` draws `[3, 1, S]`."""
        start, scale = warp(value, self.knee)[None], self.scale_at(old[:, 0])[None]
        level = EffectPosterior(self._level_with_thresholds, old)
        # Under heavy tails, an outlying applicant says little about f.
        error = (start - level.mean) / np.sqrt(scale**2 + level.variance)
        level.observe(start, scale**2 / student_weight(error, self.degrees))
        log_scale = EffectPosterior(self.log_scale, old) if self.log_scale else None
        old_std = np.sqrt(level.variance)
        noise = start - level.mean - old_std * normal[1]

        extent = np.minimum(self.extent[0], start), np.maximum(self.extent[1], start)
        is_central = noise.size == 1 and not normal.any()

        def rescaling(log_change: Tensor) -> Tensor:
            """What the applicant's noise gains when g changes by this much."""
            assert log_scale is not None
            xp, (low, high) = namespace(log_change), self.scale_range
            log_ratio = xp.clip(xp.asarray(log_scale.mean) + log_change, low, high)
            log_ratio = log_ratio - xp.asarray(np.clip(log_scale.mean, low, high))
            growth = xp.expm1(xp.clip(log_ratio, -_MAX_LOG_RATIO, _MAX_LOG_RATIO))
            usual = scale * np.clip(noise / scale, -_MAX_RESCALED, _MAX_RESCALED)
            return growth * xp.where(growth > 0, xp.asarray(usual), xp.asarray(noise))

        def central(new: Array) -> Array:
            warped = start + level.mean_change(new)
            if log_scale is not None:
                warped += rescaling(log_scale.mean_change(new))
            return self._unwarp(warped, extent)

        def sample(new: Tensor) -> Tensor:
            xp = namespace(new)
            if is_central and xp is np:
                return central(new)
            change, variance, covariance = level.change(new)
            variance = variance + (self.relative_std * change) ** 2
            if self.misfit:
                distance = ((new - xp.asarray(old)) ** 2).sum(0)
                variance = variance + xp.asarray(2 * self.misfit * scale**2) * distance / (1 + distance)
            if log_scale is None:
                return self._unwarp(xp.asarray(start) + change + xp.sqrt(variance) * xp.asarray(normal[0]), extent)
            # x + Δf + (ρ − 1) × (x − f(old)), where ρ rescales the applicant's noise and Δf covaries with f(old).
            correlated = covariance / xp.asarray(old_std)
            independent = xp.sqrt(xp.clip(variance - correlated**2, 1e-300, None))
            change = change + correlated * xp.asarray(normal[1]) + independent * xp.asarray(normal[0])
            log_ratio, ratio_variance, _ = log_scale.change(new)
            if self.misfit:
                ratio_variance = ratio_variance + (_MISFIT_RELATIVE_STD * log_ratio) ** 2
            change = change + rescaling(log_ratio + xp.sqrt(ratio_variance) * xp.asarray(normal[2]))
            return self._unwarp(xp.asarray(start) + change, extent)

        return sample

    def interventional(self, normal: Array, uniform: Array) -> Sampler:
        """With noise drawn anew, from `normal` `[3, 1, S]` and `uniform` `[1, S]` draws."""
        noise = self.scale * self._quantile(uniform)

        def sample(new: Tensor) -> Tensor:
            xp = namespace(new)
            mean, variance = self.level.moments(new)
            ratio = 1.0
            if self.log_scale:
                ratio = xp.exp(xp.clip(self.log_scale.moments(new)[0], *self.scale_range))
            return self._unwarp(mean + xp.sqrt(variance + 1e-300) * xp.asarray(normal[0]) + ratio * xp.asarray(noise))

        return sample

    def held_out(self, z: Array, value: Array, share: Array, draws: Draws) -> Array:
        """`[n, S]` leave-one-out draws at the training rows `z` `[q, n]`, which belong to it by `share` `[n]`."""
        warped, scale = warp(value, self.knee), self.scale_at(z)
        mean, variance = self.level.moments(z)
        precision = (share + 1e-12) * student_weight((warped - mean) / scale, self.degrees)
        mean, variance = leave_one_out(mean, variance, warped, scale**2 / precision)
        level = mean[:, None] + np.sqrt(variance)[:, None] * draws.normal(1).T
        return self._unwarp(level + scale[:, None] * self._quantile(draws.uniform(1).T))

    def _quantile(self, uniform: Array) -> Array:
        return np.interp(uniform, (np.arange(len(self.noise)) + 0.5) / len(self.noise), self.noise)

    def _unwarp(self, warped: Tensor, extent: tuple[Array, Array] | None = None) -> Tensor:
        if not self.knee:
            return warped
        xp, (low, high) = namespace(warped), extent or self.extent
        least, most = np.minimum(low - _MAX_LOG_EXCESS, 0.0), high + _MAX_LOG_EXCESS
        return self.knee * xp.sinh(xp.clip(warped, xp.asarray(least), xp.asarray(most)))
