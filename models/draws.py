"""Random numbers fixed for one request, so that an action's score is a deterministic function of the action."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from models.arrays import Array


class Draws:
    """`size` Monte Carlo samples, stratified and antithetic. With `size` 1 they are the central path."""

    def __init__(self, size: int, seed: int | Sequence[int] = 0) -> None:
        if size != 1 and (size < 2 or size % 2):
            raise ValueError("size must be 1 or even, as samples come in antithetic pairs")
        self.size = size
        self._seed = (seed,) if isinstance(seed, int) else tuple(seed)
        self._rng: np.random.Generator | None = None

    @property
    def is_central(self) -> bool:
        return self.size == 1

    def stream(self, key: int) -> "Draws":
        """Independent draws for one feature, the same whichever other features are sampled."""
        return Draws(self.size, (*self._seed, key + 1))

    @property
    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = np.random.default_rng(self._seed)
        return self._rng

    def uniform(self, columns: int) -> Array:
        """`[size, columns]` in (0, 1): a Latin hypercube whose second half mirrors its first."""
        if self.is_central:
            return np.full((1, columns), 0.5)
        half = self.size // 2
        strata = self.rng.permuted(np.tile(np.arange(half), (columns, 1)), axis=1).T
        lower = np.maximum((strata + self.rng.random((half, columns))) / self.size, 1e-12)
        first = np.where(self.rng.random((half, columns)) < 0.5, lower, 1 - lower)
        return np.concatenate([first, 1 - first])

    def normal(self, columns: int) -> Array:
        """`[size, columns]`, each column with mean 0 and variance 1 exactly."""
        if self.is_central:
            return np.zeros((1, columns))
        half = self.rng.standard_normal((self.size // 2, columns)) if columns > 4 else self._stratified(columns)
        half /= np.sqrt(np.mean(half**2, axis=0))
        return np.concatenate([half, -half])

    def choice(self, weights: Array) -> Array:
        """`[size]` indices in proportion to `weights`; the two samples of an antithetic pair share theirs."""
        if self.is_central:
            return np.array([np.argmax(weights)])
        half = self.size // 2
        edges = np.cumsum(weights) / np.sum(weights)
        picked = np.searchsorted(edges[:-1], (self.rng.permutation(half) + self.rng.random()) / half, side="right")
        return np.tile(picked, 2)

    def _stratified(self, columns: int) -> Array:
        return ndtri(self.uniform(columns)[: self.size // 2])
