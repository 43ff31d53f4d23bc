"""A Gaussian process on inducing points: hyperparameters from a subsample, weights from every row.

Shapes: `q` axes, `n` rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.posterior import RBF, Posterior, blocks
from models.mechanisms.regression.terms import Terms

CONSTANT_VARIANCE = 1.0
MAX_INDUCING = 96
_HYPERPARAMETER_ROWS = 400
_CANDIDATE_ROWS = 4000


@dataclass(frozen=True)
class Hyperparameters:
    """Of k(a, b) = constant + linear × aᵀb + variance × exp(−½ |rate × (a − b)|²), on standardised data."""

    linear: float
    variance: float
    rate: Array  # [q] inverse lengthscales; 0 for an axis that is left out
    noise: float


def choose_hyperparameters(z: Array, y: Array, precision: Array, used: Array, seed: int) -> Hyperparameters:
    """For standardised `y` `[n]` on the axes `used` `[q]` of `z` `[q, n]`."""
    from models.mechanisms.gp.hyperparameters import fit_hyperparameters  # imports torch

    rows = np.random.default_rng(seed).permutation(len(y))[:_HYPERPARAMETER_ROWS]
    found = fit_hyperparameters(z[:, rows][used], y[rows], precision[rows])
    rate = np.zeros(len(z))
    rate[used] = found.rate
    return replace(found, rate=rate)


def condition(
    z: Array, y: Array, precision: Array, prior: Hyperparameters, seed: int = 0, tolerance: float = 1e-3
) -> Posterior:
    """The posterior given `y` `[n]` at `z` `[q, n]`, where a row's noise variance is noise / `precision` `[n]`.

    Inducing points are added until what they miss of the kernel is below `tolerance` × the noise variance.
    """
    candidates = z[:, np.random.default_rng(seed).permutation(len(y))[:_CANDIDATE_ROWS]].T * prior.rate
    missed = np.clip(tolerance * prior.noise / prior.variance, 1e-7, 0.02)
    points, factor = _inducing_points(candidates, missed)
    terms = Terms.linear(np.flatnonzero(prior.rate).tolist())
    shell = Posterior(terms, np.empty(0), np.empty(0), RBF(prior.variance, prior.rate, points))

    # Features whose weights have the prior N(0, I).
    split = len(terms)
    whiten = np.diag(np.sqrt([CONSTANT_VARIANCE, *[prior.linear] * (split - 1), *[0.0] * len(points)]))
    whiten[split:, split:] = np.sqrt(prior.variance) * np.linalg.inv(factor)
    information, pull = np.eye(len(whiten)), np.zeros(len(whiten))
    for block in blocks(len(y)):
        phi = whiten @ shell.features(z[:, block])
        # FITC: what the inducing points miss at a row counts as noise in that row.
        residual = np.maximum(prior.variance - (phi[split:] ** 2).sum(0), 0)
        weighted = phi / (prior.noise / precision[block] + residual)
        information += weighted @ phi.T
        pull += weighted @ y[block]
    covariance = np.linalg.inv(information)
    weights = covariance @ pull
    covariance[split:, split:] -= np.eye(len(points))
    return replace(shell, weights=whiten.T @ weights, covariance=whiten.T @ covariance @ whiten)


def _inducing_points(candidates: Array, missed: float) -> tuple[Array, Array]:
    """Pivoted Cholesky: each next point is the one least explained. Also the factor of the points' correlations."""
    residual, chosen = np.ones(len(candidates)), list[int]()
    rows = np.zeros((MAX_INDUCING, len(candidates)))
    while len(chosen) < MAX_INDUCING and residual.max() > missed:
        pivot, rank = int(residual.argmax()), len(chosen)
        correlation = np.exp(-0.5 * ((candidates - candidates[pivot]) ** 2).sum(1))
        rows[rank] = (correlation - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(residual[pivot])
        residual -= rows[rank] ** 2
        chosen.append(pivot)
    return candidates[chosen], np.tril(rows[: len(chosen), chosen].T)


def leave_one_out(mean: Array, variance: Array, y: Array, noise_variance: Array | float) -> tuple[Array, Array]:
    """The posterior `mean` and `variance` at each training row, with that row's rank-one update undone."""
    kept = np.maximum(1 - variance / noise_variance, 0.05)
    return y - (y - mean) / kept, variance / kept
