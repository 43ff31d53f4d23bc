"""Every action that takes its values from short lists, for the optimisers that enumerate target sets.

Shapes: `A` variables, `N` actions in the catalogue, `B` of them, `K` the most variables that one action uses.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.search.problem import Problem


def catalogue_size(options: Sequence[Array], max_actions: int) -> int:
    """The number of actions, counted without listing them. `options` has each variable's values."""
    by_size = [1] + [0] * max_actions
    for values in options:
        for size in range(max_actions, 0, -1):
            by_size[size] += by_size[size - 1] * len(values)
    return sum(by_size[1:])


class Catalogue:
    """Held as `[N, K]` rather than `[N, A]`, so that memory does not grow with the number of variables."""

    def __init__(self, problem: Problem, options: Sequence[Array]) -> None:
        space = problem.space
        self._before = space.before
        slots, values = [np.empty((0, space.max_actions), int)], [np.empty((0, space.max_actions))]
        for acted in space.target_sets():
            problem.simulator.check_deadline()
            members = np.flatnonzero(acted)
            combined = np.stack(np.meshgrid(*(options[slot] for slot in members.tolist())), -1).reshape(
                -1, len(members)
            )
            # A small set repeats its last variable to fill the row.
            padded = np.minimum(np.arange(space.max_actions), len(members) - 1)
            slots.append(np.tile(members[padded], (len(combined), 1)))
            values.append(combined[:, padded])
        self._slots, self._values = np.concatenate(slots), np.concatenate(values)
        self.n_sets = len(slots) - 1
        self.target_set = np.repeat(np.arange(self.n_sets), [len(block) for block in slots[1:]])  # [N]

    def __len__(self) -> int:
        return len(self._slots)

    def __getitem__(self, rows: Array | slice) -> tuple[Array, Array]:
        """`values` and `acted` `[B, A]`."""
        slots = self._slots[rows]
        values = np.tile(self._before, (len(slots), 1))
        acted = np.zeros(values.shape, bool)
        np.put_along_axis(values, slots, self._values[rows], axis=1)
        np.put_along_axis(acted, slots, True, axis=1)
        return values, acted

    def best_of_each_set(self, rows: Array, works: Array, cost: Array, margin: Array) -> Array:
        """Among `rows`, each set's cheapest that works, or else its nearest miss. The other arrays are `[N]`."""
        ranked = rows[np.lexsort((np.where(works, cost, -margin)[rows], ~works[rows]))]
        return ranked[np.sort(np.unique(self.target_set[ranked], return_index=True)[1])]
