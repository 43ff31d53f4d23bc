"""Random numbers fixed for one request, so that an action's score is a deterministic function of the action."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri

from models.arrays import Array

# Numbers in one draw; it keeps the cache under 17 MB.
_MOST_REMEMBERED = 4096

_Draw: TypeAlias = Callable[[np.random.Generator, int, int], Array]


class Draws:
    """`size` Monte Carlo samples, stratified and antithetic. With `size` 1 they give the point estimate."""

    def __init__(self, size: int, seed: int | Sequence[int] = 0) -> None:
        if size != 1 and (size < 2 or size % 2):
            raise ValueError("size must be 1 or even, as samples come in antithetic pairs")
        self.size = size
        self._seed = (seed,) if isinstance(seed, int) else tuple(seed)
        self._calls = 0

    @property
    def is_central(self) -> bool:
        return self.size == 1

    def stream(self, key: int) -> "Draws":
        """Independent draws for one feature, the same whichever other features are sampled."""
        return Draws(self.size, (*self._seed, key + 1))

    def uniform(self, columns: int) -> Array:
        """`[size, columns]` in (0, 1): a Latin hypercube whose second half mirrors its first."""
        return np.full((1, columns), 0.5) if self.is_central else self._next(_uniform, columns)

    def normal(self, columns: int) -> Array:
        """`[size, columns]`, each column with mean 0 and variance 1 exactly."""
        return np.zeros((1, columns)) if self.is_central else self._next(_normal, columns)

    def choice(self, weights: Array) -> Array:
        """`[size]` indices in proportion to `weights`; the two samples of an antithetic pair share theirs."""
        if self.is_central:
            return np.array([np.argmax(weights)])
        edges = np.cumsum(weights) / np.sum(weights)
        return np.searchsorted(edges[:-1], self._next(_paired, 1), side="right")

    def _next(self, draw: _Draw, columns: int) -> Array:
        self._calls += 1
        if self.size * columns > _MOST_REMEMBERED:
            return _drawn.__wrapped__(draw, self._seed, self._calls, self.size // 2, columns)
        return _drawn(draw, self._seed, self._calls, self.size // 2, columns).copy()


@lru_cache(maxsize=512)
def _drawn(draw: _Draw, seed: tuple[int, ...], call: int, half: int, columns: int) -> Array:
    """Remembered, since most requests leave the seed alone and so ask for the same numbers."""
    return draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(call,))), half, columns)


def _uniform(rng: np.random.Generator, half: int, columns: int) -> Array:
    strata = rng.permuted(np.tile(np.arange(half), (columns, 1)), axis=1).T
    lower = np.maximum((strata + rng.random((half, columns))) / (2 * half), 1e-12)
    first = np.where(rng.random((half, columns)) < 0.5, lower, 1 - lower)
    return np.concatenate([first, 1 - first])


def _normal(rng: np.random.Generator, half: int, columns: int) -> Array:
    first = rng.standard_normal((half, columns)) if columns > 4 else ndtri(_uniform(rng, half, columns)[:half])
    first /= np.sqrt(np.mean(first**2, axis=0))
    return np.concatenate([first, -first])


def _paired(rng: np.random.Generator, half: int, columns: int) -> Array:
    return np.tile((rng.permutation(half) + rng.random()) / half, 2)
