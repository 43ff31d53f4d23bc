"""Lists branches: target sets, with a value for each discrete lever in them.

A batch of branches is `codes` `[N, A]`: 0 where a lever is not acted on, else 1 + the index of its option.
"""

from functools import lru_cache
from itertools import combinations, product

import numpy as np

from models.arrays import Array
from models.search.lattice import Lattice


class Branches:
    def __init__(self, lattice: Lattice) -> None:
        self._space = space = lattice.space
        options = [[before] if o is None else o for o, before in zip(lattice.options, space.before, strict=True)]
        self._counts = [len(values) for values in options]
        self._slides = lattice.slides
        self._table = np.repeat(space.before[:, None], 1 + max(self._counts), axis=1)
        for slot, values in enumerate(options):
            self._table[slot, 1 : 1 + len(values)] = values
        # Every single move, as a lever and its code.
        self._slots = np.repeat(np.arange(len(space)), self._counts)
        self._codes = np.concatenate([np.arange(1, 1 + count) for count in self._counts])
        self.root = np.zeros((1, len(space)), np.int16)

    @property
    def moves(self) -> int:
        return len(self._slots)

    def count(self, sliding: bool = True) -> float:
        """At least as many as there are, with or without those in which a lever slides."""
        by_size = np.zeros(self._space.max_actions + 1)
        by_size[0] = 1
        for options in np.where(self._slides & (not sliding), 0, self._counts):
            by_size[1:] += options * by_size[:-1]
        return float(by_size[1:].sum())

    def every(self) -> Array:
        """Every permitted branch, smallest first."""
        return self._permitted(_combinations(tuple(self._counts), self._space.max_actions))

    def grow(self, codes: Array) -> Array:
        """Every permitted branch with one more target than one of `codes`."""
        parents, moves = np.nonzero(codes[:, self._slots] == 0)
        grown = codes[parents]
        grown[np.arange(len(grown)), self._slots[moves]] = self._codes[moves]
        _, first = np.unique(grown.view(f"V{2 * grown.shape[1]}")[:, 0], return_index=True)
        return self._permitted(grown[np.sort(first)])

    def _permitted(self, codes: Array) -> Array:
        values, acted = self.actions(codes)
        held = acted & ~self._slides & (values == self._space.before)
        idle = held & ~((acted & ~held) @ self._space.causes)
        return codes[self._space.permits(acted) & ~idle.any(1)]

    def actions(self, codes: Array) -> tuple[Array, Array]:
        """`values` and `acted` `[N, A]`, with each sliding lever as near to rest as its limits allow."""
        space, acted = self._space, codes > 0
        values = self._table[np.arange(len(space)), codes]
        return np.where(acted, np.minimum(np.maximum(values, space.low), space.high), values), acted


@lru_cache(maxsize=16)
def _combinations(counts: tuple[int, ...], most: int) -> Array:
    """Remembered, since most applicants of a model have the same levers."""
    codes = []
    for size in range(1, most + 1):
        for slots in combinations([slot for slot, count in enumerate(counts) if count], size):
            block = np.zeros((np.prod([counts[slot] for slot in slots]), len(counts)), np.int16)
            block[:, slots] = list(product(*(range(1, 1 + counts[slot]) for slot in slots)))
            codes.append(block)
    return np.concatenate(codes) if codes else np.zeros((0, len(counts)), np.int16)
