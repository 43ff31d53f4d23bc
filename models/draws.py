"""Random numbers fixed for one request, so that an action's score is a deterministic function of the action."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy.special import ndtri

from models.arrays import Array

# Numbers in one draw; it keeps the cache under 17 MB.
_MOST_REMEMBERED = 4096

_Draw: TypeAlias = Callable[[np.random.Generator, int, int], Array]


class Request(NamedTuple):
    """One call for random numbers, which other draws can repeat."""

    draw: _Draw
    streams: tuple[int, ...]
    call: int
    columns: int


class Draws:
    """`size` Monte Carlo samples, stratified and antithetic. With `size` 1 they give the point estimate."""

    def __init__(self, size: int, seed: int | Sequence[int] = 0) -> None:
        if size != 1 and (size < 2 or size % 2):
            raise ValueError("size must be 1 or even, as samples come in antithetic pairs")
        self.size = size
        self._seed = (seed,) if isinstance(seed, int) else tuple(seed)
        self._streams: tuple[int, ...] = ()
        self._calls = 0

    @property
    def is_central(self) -> bool:
        return self.size == 1

    @property
    def key(self) -> tuple[int, ...]:
        """The seed of this stream."""
        return self._seed + self._streams

    def stream(self, key: int) -> Self:
        """Independent draws for one feature, the same whichever other features are sampled."""
        child = object.__new__(type(self))
        vars(child).update(vars(self), _streams=(*self._streams, key + 1), _calls=0)
        return child

    def uniform(self, columns: int) -> Array:
        """`[size, columns]` in (0, 1): a Latin hypercube whose second half mirrors its first."""
        return np.full((1, columns), 0.5) if self.is_central else self._next(_uniform, columns)

    def normal(self, columns: int) -> Array:
        """`[size, columns]`, each column with mean 0 and variance 1 exactly."""
        return np.zeros((1, columns)) if self.is_central else self._next(_normal, columns)

    def choice(self, weights: Array) -> Array:
        """`[size]` indices in proportion to `weights`, which are `[k]`, or `[k, size]` with a column for each sample.

        The two samples of an antithetic pair share a uniform draw.
        """
        weights = weights.reshape(len(weights), -1)
        if self.is_central:
            return np.argmax(weights, axis=0)
        edges = np.cumsum(weights, axis=0) / np.sum(weights, axis=0)
        return np.sum(edges <= self._next(_paired, 1)[:, 0], axis=0).clip(0, len(weights) - 1)

    def numbers(self, request: Request) -> Array:
        """`[size, request.columns]`."""
        arguments = request.draw, self._seed + request.streams, request.call, self.size // 2, request.columns
        if self.size * request.columns > _MOST_REMEMBERED:
            return _drawn.__wrapped__(*arguments)
        return _drawn(*arguments).copy()

    def _next(self, draw: _Draw, columns: int) -> Array:
        self._calls += 1
        return self.numbers(Request(draw, self._streams, self._calls, columns))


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
    return np.tile((rng.permutation(half) + rng.random()) / half, 2)[:, None]
