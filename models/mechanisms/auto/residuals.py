"""What standardised residuals `[n]` say about the noise: its tails, its density, and whether it hides a lack of fit."""

import math

import numpy as np

from models.arrays import Array

GAUSSIAN = 1000.0  # degrees of freedom at which Student's t is taken for a normal
_DEGREES = (12.0, 7.0, 4.5, 3.0, 2.0)
_HEAVY_TAIL_GAIN = 2.5  # in log likelihood
_BINS = 1024
_NEIGHBOURS = 3
_OUTLIER = 5.0


def student_log_density(error: Array, degrees: float) -> Array:
    constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - 0.5 * math.log(degrees * math.pi)
    return constant - (degrees + 1) / 2 * np.log1p(error**2 / degrees)


def student_weight(error: Array, degrees: float) -> Array:
    """A row's precision under Student's t, relative to an ordinary row's."""
    return (degrees + 1) / (degrees + error**2)


def fit_student(error: Array, weight: Array) -> tuple[float, float]:
    """The degrees of freedom and scale of a centred Student's t; normal unless the tails clearly call for more."""
    error, weight = error[:20_000], weight[:20_000]
    best, scale = (-np.inf, GAUSSIAN, 1.0), math.sqrt(np.average(error**2, weights=weight)) + 1e-150
    for degrees in (GAUSSIAN, *_DEGREES):
        for _ in range(6):
            share = weight * student_weight(error / scale, degrees)
            scale = math.sqrt(np.average(error**2, weights=share)) + 1e-150
        fit = weight @ student_log_density(error / scale, degrees) - weight.sum() * math.log(scale)
        best = max(best, (fit - _HEAVY_TAIL_GAIN * (degrees != GAUSSIAN), degrees, scale))
    return best[1], best[2]


def flexible_log_density(error: Array, weight: Array, degrees: float) -> Array:
    """Each residual's density given the others, so that models are compared whatever shape their noise has."""
    warped = np.arcsinh(np.clip(error, -1e4, 1e4))
    edges, step = np.linspace(-10, 10, _BINS + 1, retstep=True)
    bins = np.clip(np.searchsorted(edges, warped) - 1, 0, _BINS - 1)
    counts, student = np.bincount(bins, weight, _BINS), np.exp(student_log_density(error, degrees)) + 1e-300
    best = np.log(student)
    for bandwidth in (0.08, 0.15, 0.3):
        kernel = np.exp(-0.5 * (np.arange(-64, 65) * step / bandwidth) ** 2) / (bandwidth * math.sqrt(2 * math.pi))
        others = np.maximum(np.convolve(counts, kernel, "same")[bins] - weight * kernel[64], 0) / weight.sum()
        density = np.log(0.8 * others / np.sqrt(1 + error**2) + 0.2 * student)
        best = density if weight @ density > weight @ best else best
    return best


def neighbour_correlation(error: Array, z: Array, seed: int) -> tuple[float, float]:
    """The correlation between the residuals of rows that are nearest on the axes `[q, n]`, and its standard error.

    People's own noise is independent, so this measures the lack of fit.
    """
    from scipy.spatial import KDTree  # slow to import, and not needed to answer

    if len(error) < 30 or not error.std():
        return 0.0, 0.0
    # Ties are broken at random, lest the order of the rows look like dependence.
    points = z.T + np.random.default_rng(seed).normal(0, 1e-6, z.T.shape)
    neighbours = KDTree(points).query(points, 1 + _NEIGHBOURS)[1][:, 1:]
    error = np.clip(error - np.median(error), -_OUTLIER, _OUTLIER)
    error -= error.mean()
    correlation = float(error @ error[neighbours].mean(axis=1) / (error @ error + 1e-300))
    return correlation, math.sqrt(2 / (_NEIGHBOURS * len(error)))
