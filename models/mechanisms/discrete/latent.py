"""A normal latent score that is seen only through an interval: the basis of ordinals, counts and censored amounts.

Shapes: `q` axes, `n` rows.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from models.arrays import Array
from models.mechanisms.regression.averaging import Averager
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.compress import compress
from models.mechanisms.regression.dictionary import mean_dictionary
from models.mechanisms.regression.posterior import Posterior

# Stands for an open end, in standard deviations.
FAR = 1e4
_STEPS = 6
_EARLY_ROWS = 5000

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


def fit_score(axes: Axes, z: Array, intervals: Intervals, seed: int) -> Posterior:
    """The score's mean as a function of `z` `[q, n]`, in units of its noise, by Newton steps of model averaging."""
    rows = np.random.default_rng(seed).permutation(z.shape[1])[:_EARLY_ROWS]
    averager, mean = Averager(mean_dictionary(axes, z[:, rows]), seed), np.zeros(len(rows))
    for step in range(_STEPS, 0, -1):
        mean, low, high = intervals(rows, mean)
        exact = low == high
        low, high = low - mean, np.where(exact, low + 1, high) - mean
        below, above = edge_densities(low, high)
        slope = np.where(exact, low, below - above)
        curvature = np.where(exact, 1.0, np.clip(slope**2 + high * above - low * below, 1e-4, 1.0))
        prior_std, sweeps = max(1.0, float(mean.std())), 30 if step == 1 else 3
        working = mean + slope / curvature
        posterior = averager.fit(z[:, rows], working, curvature, len(rows), prior_std, sweeps, 1.0).posterior
        rows = np.arange(z.shape[1]) if step == 2 else rows
        mean = posterior.mean(z[:, rows]) if step > 1 else mean
    return compress(posterior, z, seed)


def _mirrored(low: Array, high: Array) -> tuple[Array, Array]:
    """The interval or its mirror image, whichever lies further down, where the normal's tail is exact."""
    flip = low + high > 0
    return np.where(flip, -high, low), np.where(flip, -low, high)
