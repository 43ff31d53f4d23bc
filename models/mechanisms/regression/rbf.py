"""An RBF kernel on inducing points (a Nyström approximation), for the Gaussian process and kernel ridge regression.

Shapes: `q` axes, `m` inducing points, `N` points.
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Tensor, namespace


@dataclass(frozen=True)
class RBF:
    """k(a, b) = variance × exp(−½ |rate × (a − b)|²)."""

    variance: float
    rate: Array  # [q] inverse lengthscales
    points: Array  # [m, q], already multiplied by `rate`

    def __call__(self, z: Tensor) -> Tensor:
        """`[q, N]` to correlations with the inducing points, `[m, N]`."""
        xp = namespace(z)
        scaled = z * xp.asarray(self.rate[:, None])
        exponent = xp.asarray(self.points) @ scaled
        exponent -= xp.asarray(0.5 * (self.points**2).sum(1)[:, None])
        exponent -= 0.5 * (scaled * scaled).sum(0)
        return xp.exp(exponent)

    def drop(self, a: Tensor, b: Tensor) -> Tensor:
        """k(a, a) − k(a, b), for points that broadcast to `[q, B, S]`."""
        xp = namespace(a)
        gap = (a - b) * xp.asarray(self.rate[:, None, None])
        return -self.variance * xp.expm1(-0.5 * (gap * gap).sum(0))


def low_rank(z: Array, variance: float, rate: Array, tolerance: float, most: int) -> tuple[RBF, Array]:
    """The kernel on at most `most` of the points `z` `[q, N]`, and a matrix `[m, m]` that whitens its correlations.

    The dot product of whitened correlations is the kernel, up to `tolerance` × `variance`. Points are chosen by
    pivoted Cholesky: the next is the one that the others explain least, so the edges of the data are covered too.
    """
    candidates = z.T * rate
    residual, chosen = np.ones(len(candidates)), list[int]()
    rows = np.zeros((most, len(candidates)))
    while len(chosen) < most and residual.max() > tolerance:
        pivot, rank = int(residual.argmax()), len(chosen)
        correlation = np.exp(-0.5 * ((candidates - candidates[pivot]) ** 2).sum(1))
        rows[rank] = (correlation - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(residual[pivot])
        residual -= rows[rank] ** 2
        chosen.append(pivot)
    factor = np.tril(rows[: len(chosen), chosen].T)
    return RBF(variance, rate, candidates[chosen]), np.sqrt(variance) * np.linalg.inv(factor)
