"""Lists branches: target sets, with a level for each ordinal or categorical in them and a direction for each number.

A batch of `N` branches over `A` variables is `codes` `[N, A]`: 0 where a variable is not acted on, else 1 + the index
of its option.
"""

from functools import lru_cache
from itertools import combinations, pairwise, product

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.moves import Moves
from models.search.smooth.linear import Linearisation
from models.search.space import ActionSpace


class Branches:
    def __init__(self, space: ActionSpace, moves: Moves) -> None:
        self._space, self._moves = space, moves
        rates = moves.gains / np.maximum(np.abs(moves.efforts), 1e-300)
        # The best gain for a unit of effort, downwards and upwards.
        best = np.zeros((len(space), 2))
        np.maximum.at(best, (moves.slots, (moves.efforts > 0).astype(int)), rates)
        # Each option is a value to start from, its gain, and the slope from there on.
        options = []
        for slot, (variable, (down, up)) in enumerate(zip(space.variables, best.tolist(), strict=True)):
            if variable.choices is None:
                rest = min(max(variable.before, variable.low), variable.high)
                options.append([(rest, 0.0, slope) for slope in (-down, up) if slope] or [(rest, 0.0, 0.0)])
            else:
                gains = moves.gains[moves.slots == slot]
                options.append([(level, gain, 0.0) for level, gain in zip(variable.choices, gains, strict=True)])
        self._counts = tuple(map(len, options))
        self._table = np.zeros((len(space), 1 + max(self._counts, default=0), 3))
        self._table[:, 0, 0] = space.before
        for slot, own in enumerate(options):
            self._table[slot, 1 : 1 + len(own)] = own
        self.root = np.zeros((1, len(space)), np.int16)

    def count(self) -> int:
        """At least as many as there are."""
        by_size = [1] + [0] * self._space.max_actions
        for options in self._counts:
            by_size[1:] = [own + options * fewer for fewer, own in pairwise(by_size)]
        return sum(by_size)

    def every(self) -> Array:
        """Every permitted branch, smallest first."""
        return self._permitted(_combinations(self._counts, self._space.max_actions))

    def grow(self, codes: Array) -> Array:
        """Every permitted branch with one more target than one of `codes`."""
        slots = np.repeat(np.arange(len(self._counts)), self._counts)
        options = np.concatenate([np.arange(1, 1 + count) for count in self._counts])
        parents, added = np.nonzero(codes[:, slots] == 0)
        grown = codes[parents]
        grown[np.arange(len(grown)), slots[added]] = options[added]
        _, first = np.unique(grown.view(f"V{2 * grown.shape[1]}")[:, 0], return_index=True)
        return self._permitted(grown[np.sort(first)])

    def additive_model(self, codes: Array) -> Linearisation:
        """A first guess at the margin in each branch: the sum of what its variables do alone."""
        space, moves, count = self._space, self._moves, len(codes)
        values, gains, slopes = self._table[np.arange(len(space)), codes].transpose(2, 0, 1)
        margins = moves.start + (gains + slopes * (values - space.before) * space.price).sum(1)
        waiting = np.tile(moves.waiting[:, None], (count, 1, 1)) if space.ages else None
        actions = Actions(values.copy(), codes > 0, np.zeros(count, int))
        return Linearisation(actions, margins[:, None], slopes.copy()[:, None], waiting)

    def _permitted(self, codes: Array) -> Array:
        space, acted = self._space, codes > 0
        # A level may be held only where something would move it. Numbers may yet move.
        values = np.where(acted & space.numeric, np.inf, self._table[np.arange(len(space)), codes, 0])
        return codes[space.permits(acted) & ~space.idle(values, acted, 1).any(1) & (acted.any(1) | space.ages)]


@lru_cache(maxsize=64)
def _combinations(counts: tuple[int, ...], most: int) -> Array:
    """Remembered, since most applicants of a model have the same options."""
    codes = [np.zeros((1, len(counts)), np.int16)]
    for size in range(1, most + 1):
        for slots in combinations(range(len(counts)), size):
            chosen = list(product(*(range(1, 1 + counts[slot]) for slot in slots)))
            codes.append(np.zeros((len(chosen), len(counts)), np.int16))
            codes[-1][:, slots] = chosen
    return np.concatenate(codes)
