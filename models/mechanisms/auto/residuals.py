"""What standardised residuals `[n]` say about the noise: its tails, its density, and whether it ignores the parents."""

import math

import numpy as np

from models.arrays import Array

GAUSSIAN = 1000.0  # degrees of freedom at which Student's t is taken for a normal
_DEGREES = (12.0, 7.0, 4.5, 3.0, 2.0)
_HEAVY_TAIL_GAIN = 2.5  # in log likelihood
_BINS = 1024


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


def misfit(error: Array, z: Array, seed: int) -> float:
    """The mean squared error, beyond chance, of assuming that the residual's distribution ignores the axes `[q, n]`.

    It is the squared Wasserstein distance between the residuals in a band of one axis and all of them.
    """
    bands = int(np.clip(len(error) // 60, 2, 5))
    size = len(error) // bands
    if size < 15:
        return 0.0
    levels = (np.linspace(0.05, 0.95, 19) * (size - 1)).round().astype(int)

    def distance(order: Array) -> float:
        quantiles = np.sort(error[order[: bands * size]].reshape(bands, size))[:, levels]
        return float(quantiles.var(axis=0).mean())

    rng = np.random.default_rng(seed)
    chance = np.array([distance(rng.permutation(len(error))) for _ in range(100)])
    # Ties are broken at random, lest the order of the rows look like dependence.
    shuffle = rng.permutation(len(error))
    worst = max(distance(shuffle[np.argsort(axis[shuffle], kind="stable")]) for axis in z)
    return worst - float(chance.mean()) if worst > chance.mean() + 4 * chance.std() else 0.0
