"""A normal latent score that is seen only through an interval: the basis of ordinals, counts and censored amounts.

Shapes: `q` axes, `n` rows.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from models.arrays import Array, Tensor, namespace
from models.draws import Draws
from models.mechanisms.base import Observations
from models.mechanisms.regression.averaging import Averager
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.compress import compress
from models.mechanisms.regression.dictionary import linear_dictionary, mean_dictionary
from models.mechanisms.regression.monotone import Monotonicity
from models.mechanisms.regression.posterior import EffectPosterior, Posterior, leave_one_out
from models.mechanisms.regression.pursuit import with_fitted_terms

# Stands for an open end, in standard deviations.
FAR = 1e4
_STEPS = 6
_EARLY_ROWS = 5000

# A score is any function of the parents, has one line for each, or ignores them.
Form: TypeAlias = Literal["free", "linear", "constant"]

# From the score's mean at some rows (`[n]` indices, `[n]` means) to the mean rescaled as the likelihood prefers,
# and the bounds on each row's score, all `[n]`. Equal bounds are an exact observation.
Intervals: TypeAlias = Callable[[Array, Array], tuple[Array, Array, Array]]


def log_mass(low: Array, high: Array) -> Array:
    """log P(low < Z < high) for a standard normal Z, accurate in both tails."""
    low, high = _mirrored(low, high)
    top = log_ndtr(high)
    return top + np.log(np.maximum(-np.expm1(log_ndtr(low) - top), 1e-300))


def truncated_normal(low: Array, high: Array, uniform: Array) -> Array:
    """Quantiles of a standard normal confined to (low, high)."""
    flip, (near, far) = low + high > 0, _mirrored(low, high)
    share = np.where(flip, 1 - uniform, uniform)
    value = ndtri_exp(np.minimum(np.logaddexp(log_ndtr(near), np.log(share) + log_mass(low, high)), -1e-300))
    value = np.clip(value, near, far)
    return np.where(flip, -value, value)


def edge_densities(low: Array, high: Array) -> tuple[Array, Array]:
    """The normal density at each end of an interval, over the interval's mass."""
    scale = -0.5 * np.log(2 * np.pi) - log_mass(low, high)
    return np.exp(scale - 0.5 * low**2), np.exp(scale - 0.5 * high**2)


def fit_score(
    data: Observations, axes: Axes, intervals: Intervals, form: Form = "free", light_only: bool = True
) -> Posterior:
    """The score's mean as a function of the axes, in units of its noise, by Newton steps of model averaging.

    See `mean_dictionary` for `light_only`.
    """
    z, monotonicity = axes.of_rows(data.x), Monotonicity.of(data, axes)
    rows = np.random.default_rng(data.seed).permutation(z.shape[1])[:_EARLY_ROWS]
    lines = axes.preferred & (form == "linear")
    dictionary = mean_dictionary(axes, z[:, rows], light_only) if form == "free" else linear_dictionary(lines)
    averager, mean = Averager(dictionary, data.seed), np.zeros(len(rows))
    for step in range(_STEPS, 0, -1):
        mean, low, high = intervals(rows, mean)
        working, curvature = _linearised(mean, low, high)
        if step == _STEPS - 2:
            averager = Averager(with_fitted_terms(dictionary, z[:, rows], working, curvature, data.seed), data.seed)
        prior_std, sweeps = max(1.0, float(mean.std())), 20 if step == 1 else 2
        posterior = averager.fit(z[:, rows], working, curvature, len(rows), prior_std, sweeps, 1.0).posterior
        posterior = monotonicity.imposed_on(posterior) if monotonicity and step <= 2 else posterior
        rows = np.arange(z.shape[1]) if step == 2 else rows
        mean = posterior.mean(z[:, rows]) if step > 1 else mean
    return compress(posterior, z, data.seed)


def held_out_scores(score: Posterior, z: Array, low: Array, high: Array, draws: Draws) -> Array:
    """`[n, S]` draws of the score of each training row, whose bounds are `[n]`, with that row left out (Laplace)."""
    mean, variance = score.moments(z)
    working, curvature = _linearised(mean, low, high)
    mean, variance = leave_one_out(mean, variance, working, 1 / curvature)
    return mean[:, None] + np.sqrt(1 + variance)[:, None] * draws.normal(1).T


def redrawn_scores(score: Posterior, z: Tensor, normal: Array) -> Tensor:
    """At `z` `[q, B, S]`, with the noise `normal` `[1, S]`."""
    xp, (mean, variance) = namespace(z), score.moments(z)
    return mean + xp.sqrt(1 + variance) * xp.asarray(normal)


def kept_scores(
    score: Posterior, old: Array, low: Array, high: Array, normal: Array, uniform: Array, relative_std: float = 0.0
) -> Callable[[Tensor], Tensor]:
    """Abduction for an applicant at `old` `[q, 1, F]`, whose score lies between `low` and `high` `[1, F]`.

    Gives a function from new axes `[q, B, S]` to samples of what that score becomes.
    """
    effect = EffectPosterior(score, old)
    spread, inset = np.sqrt(1 + effect.variance), np.minimum(1e-5, (high - low) / 2)
    within = truncated_normal((low - effect.mean) / spread, (high - effect.mean) / spread, uniform)
    start = np.minimum(np.maximum(effect.mean + spread * within, low + inset), high - inset)
    effect.observe(start, 1.0)

    def moved(new: Tensor) -> Tensor:
        xp, (change, variance, _) = namespace(new), effect.change(new)
        variance = variance + (relative_std * change) ** 2 if relative_std else variance
        return xp.asarray(start) + change + xp.sqrt(variance) * xp.asarray(normal)

    return moved


def _linearised(mean: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The working response and its weight `[n]`, for a Newton step from `mean`."""
    exact = low == high
    low, high = low - mean, np.where(exact, low + 1, high) - mean
    below, above = edge_densities(low, high)
    slope = np.where(exact, low, below - above)
    curvature = np.where(exact, 1.0, np.clip(slope**2 + high * above - low * below, 1e-4, 1.0))
    return mean + slope / curvature, curvature


def _mirrored(low: Array, high: Array) -> tuple[Array, Array]:
    """The interval or its mirror image, whichever lies further down, where the normal's tail is exact."""
    flip = low + high > 0
    return np.where(flip, -high, low), np.where(flip, -low, high)
