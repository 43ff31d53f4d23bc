"""A Gaussian posterior of a function, in a form whose cost does not depend on the number of training rows.

f(z) = φ(z)ᵀw + r(z). The features φ are simple terms, then an RBF kernel's values at its inducing points; r is
the part of the kernel that those points cannot express, which keeps the variance right far from the data.

Shapes: `q` axes, `m` features, `B` candidate actions, `S` samples, `F` factual rows (1 or `S`).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from models.arrays import Array, Tensor, namespace, quadratic
from models.mechanisms.regression.rbf import RBF
from models.mechanisms.regression.terms import Terms

# Points evaluated at a time, so that the features stay in the processor's cache.
_BLOCK = 4096


@dataclass(frozen=True)
class Posterior:
    """cov(f(a), f(b)) = φ(a)ᵀ `covariance` φ(b) + k(a, b), so `covariance` is net of the kernel's prior."""

    terms: Terms
    weights: Array  # [m]
    covariance: Array  # [m, m]
    kernel: RBF | None = None

    def features(self, z: Tensor) -> Tensor:
        """`[q, N]` to `[m, N]`."""
        return self.terms(z) if self.kernel is None else namespace(z).concatenate([self.terms(z), self.kernel(z)])

    def mean(self, z: Array) -> Array:
        """`[q, n]` to `[n]`."""
        return np.concatenate([self.weights @ self.features(z[:, block]) for block in blocks(z.shape[1])])

    def moments(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and variance at the points `[q, ...]`."""
        xp = namespace(z)
        flat, means, variances = z.reshape(len(z), -1), [], []
        for block in blocks(flat.shape[1]):
            phi = self.features(flat[:, block])
            means.append(xp.asarray(self.weights) @ phi)
            variances.append(quadratic(self.covariance, phi))
        variance = xp.concatenate(variances) + (self.kernel.variance if self.kernel else 0.0)
        return xp.concatenate(means).reshape(z.shape[1:]), xp.clip(variance, 0.0, None).reshape(z.shape[1:])

    def rescaled(self, centre: float, spread: float) -> Self:
        """The posterior of centre + spread × f. The first term must be the constant."""
        weights = self.weights * spread
        weights[0] += centre / self.terms.shift[0]
        kernel = self.kernel and replace(self.kernel, variance=self.kernel.variance * spread**2)
        return replace(self, weights=weights, covariance=self.covariance * spread**2, kernel=kernel)


class EffectPosterior:
    """The joint posterior of f(old) and f(new) − f(old), for an applicant at `old` `[q, 1, F]`."""

    def __init__(self, posterior: Posterior, old: Array) -> None:
        self._posterior, self._old = posterior, old
        self._phi = posterior.features(old[:, 0])
        self._cross = posterior.covariance @ self._phi
        prior = posterior.kernel.variance if posterior.kernel else 0.0
        # Of f(old), each [1, F].
        self.mean = (posterior.weights @ self._phi)[None]
        self.variance = np.maximum(_dot(self._cross, self._phi) + prior, 1e-300)[None]
        self._gain = self._precision = np.zeros((1, 1))
        self._kept = np.ones((1, 1))

    def observe(self, value: Array, noise_variance: Array | float) -> None:
        """The rank-one update on the applicant's own row, `value` = f(old) + noise. It equals a refit with that row."""
        self._precision = 1 / (self.variance + noise_variance)
        self._gain = (value - self.mean) * self._precision
        self._kept = noise_variance * self._precision
        self.mean = self.mean + self.variance * self._gain
        self.variance = self.variance * self._kept

    def change(self, new: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Of f(new) − f(old): the mean, the variance, and the covariance with f(old). `new` is `[q, B, S]`."""
        xp, kernel = namespace(new), self._posterior.kernel
        rows = max(1, _BLOCK // max(new.shape[2], self._old.shape[2]))
        if new.shape[1] <= rows:
            mean, variance, covariance = self._prior_change(new)
        else:
            parts = [self._prior_change(new[:, start : start + rows]) for start in range(0, new.shape[1], rows)]
            mean, variance, covariance = map(xp.concatenate, zip(*parts, strict=True))
        if kernel:
            drop = kernel.drop(new, xp.asarray(self._old))
            variance, covariance = variance + 2 * drop, covariance - drop
        variance = xp.maximum(variance - covariance**2 * xp.asarray(self._precision), xp.asarray(np.float64(1e-300)))
        return mean + covariance * xp.asarray(self._gain), variance, covariance * xp.asarray(self._kept)

    def mean_change(self, new: Array) -> Array:
        """The mean of `change` alone, at a fraction of its cost. Only for one factual row."""
        posterior, gain = self._posterior, self._gain.item()
        weights, flat = posterior.weights + gain * self._cross[:, 0], new.reshape(len(new), -1)
        parts = [weights @ (posterior.features(flat[:, block]) - self._phi) for block in blocks(flat.shape[1])]
        change = (parts[0] if len(parts) == 1 else np.concatenate(parts)).reshape(new.shape[1:])
        return change - gain * posterior.kernel.drop(new, self._old) if posterior.kernel and gain else change

    def _prior_change(self, new: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        xp, posterior = namespace(new), self._posterior
        phi = posterior.features(new.reshape(len(new), -1))
        moved = phi.reshape(-1, *new.shape[1:]) - xp.asarray(self._phi[:, None])
        shape, flat = moved.shape[1:], moved.reshape(len(moved), -1)
        if self._phi.shape[1] == 1:
            covariance = (xp.asarray(self._cross[:, 0]) @ flat).reshape(shape)
        else:
            covariance = xp.einsum("mbs,ms->bs", moved, xp.asarray(self._cross))
        variance = quadratic(posterior.covariance, flat)
        return (xp.asarray(posterior.weights) @ flat).reshape(shape), variance.reshape(shape), covariance


def leave_one_out(mean: Array, variance: Array, y: Array, noise_variance: Array | float) -> tuple[Array, Array]:
    """The posterior `mean` and `variance` at each training row, with that row's rank-one update undone."""
    kept = np.maximum(1 - variance / noise_variance, 0.05)
    return y - (y - mean) / kept, variance / kept


def blocks(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return namespace(a).einsum("mn,mn->n", a, b)
