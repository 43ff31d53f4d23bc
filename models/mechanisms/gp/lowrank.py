"""A Gaussian process on inducing points, whose weights use every row.

Shapes: `q` axes, `n` rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.posterior import Posterior, blocks
from models.mechanisms.regression.rbf import low_rank
from models.mechanisms.regression.terms import Terms

CONSTANT_VARIANCE = 1.0
MAX_INDUCING = 96
_CANDIDATE_ROWS = 4000


@dataclass(frozen=True)
class Hyperparameters:
    """Of k(a, b) = constant + linear × aᵀb + variance × exp(−½ |rate × (a − b)|²), on standardised data."""

    linear: float
    variance: float
    rate: Array  # [q] inverse lengthscales; 0 for an axis that is left out
    noise: float


def condition(
    z: Array, y: Array, precision: Array, prior: Hyperparameters, seed: int = 0, tolerance: float = 1e-3
) -> Posterior:
    """The posterior given `y` `[n]` at `z` `[q, n]`, where a row's noise variance is noise / `precision` `[n]`.

    Inducing points are added until what they miss of the kernel is below `tolerance` × the noise variance.
    """
    candidates = z[:, np.random.default_rng(seed).permutation(len(y))[:_CANDIDATE_ROWS]]
    missed = np.clip(tolerance * prior.noise / prior.variance, 1e-7, 0.02)
    kernel, whitener = low_rank(candidates, prior.variance, prior.rate, missed, MAX_INDUCING)
    terms = Terms.linear(np.flatnonzero(prior.rate).tolist())
    basis = Posterior(terms, np.empty(0), np.empty(0), kernel)

    # Features whose weights have the prior N(0, I).
    split = len(terms)
    whiten = np.diag(np.sqrt([CONSTANT_VARIANCE, *[prior.linear] * (split - 1), *[0.0] * len(whitener)]))
    whiten[split:, split:] = whitener
    information, moment = np.eye(len(whiten)), np.zeros(len(whiten))
    for block in blocks(len(y)):
        phi = whiten @ basis.features(z[:, block])
        # FITC: what the inducing points miss at a row counts as noise in that row.
        residual = np.maximum(prior.variance - (phi[split:] ** 2).sum(0), 0)
        weighted = phi / (prior.noise / precision[block] + residual)
        information += weighted @ phi.T
        moment += weighted @ y[block]
    covariance = np.linalg.inv(information)
    weights = covariance @ moment
    covariance[split:, split:] -= np.eye(len(whitener))
    return replace(basis, weights=whiten.T @ weights, covariance=whiten.T @ covariance @ whiten)
