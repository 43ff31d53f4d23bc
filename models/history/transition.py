"""How one feature moves: its distribution some months on, given the person's past and the features drawn before it.

Regressions give a location and a scale for its change, and the odds that it stays put or lands on an atom. A quantile
regression forest (Meinshausen 2006) on those few indices then picks a past case that had the like, whose outcome is
carried over. Noise that lasts and noise that is drawn anew are the two ends of this: no change, and a full return to
the mean.

Shapes: `n` cases, `M` horizons, `S` samples, `p` columns of the past, `c` of the changes, `q` indices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.ensemble import prune
from models.classifiers.trees import Trees
from models.compiled.walk import Pruned, walk
from models.history.basis import Basis

# What became of a past case. From 0 on, it landed on that atom.
STAYED, MOVED = -2, -1
LOCATION, SCALE = 0, 1  # the first two indices


class Past(NamedTuple):
    """What is known of one feature on the first day."""

    values: Array  # [n]
    columns: Array  # [n, k] of its basis
    memory: Array  # [n, 5] of its earlier rows


@dataclass(frozen=True)
class Regressors(Stored):
    """Which features' past, and which ones' changes, a feature's forecast reads."""

    node: int
    parents: list[int]  # their effect may differ by horizon, as the feature's own does
    others: list[int]
    preceding: list[int]  # of those two, the ones that are drawn before it
    horizons: Array  # the knots of a linear spline in the logarithm of the months

    def of_past(self, past: Mapping[int, Past], months: Array) -> tuple[Array, Array]:
        """`[n, p]`, with each column's group of penalties `[p]`. One past may stand for all the `months` `[n]`."""
        own = past[self.node]
        near = [np.ones((len(own.values), 1)), own.memory]
        for node in (self.node, *self.parents):
            _, columns, memory = past[node]
            near += [columns, columns[:, :1] * memory[:, :1], memory[:, 1:3] if node != self.node else memory[:, :0]]
        far = [part for node in self.others for part in (past[node].columns, past[node].memory[:, 2:3])]
        block, rest = (
            np.hstack([np.empty((len(own.values), 0)), *parts]) + np.zeros((len(months), 1)) for parts in (near, far)
        )
        hats = [np.interp(np.log(months), np.log(self.horizons), unit) for unit in np.eye(len(self.horizons))]
        varying = [block * hat[:, None] for hat in hats if len(hats) > 1]
        groups = np.repeat([0, 1, 2], [block.shape[1], block.shape[1] * len(varying), rest.shape[1]])
        return np.hstack([block, *varying, rest]), groups

    def of_changes(self, changes: Mapping[int, Array], count: int) -> tuple[Array, Array]:
        """`[n, c]` and the groups `[c]`, from each preceding feature's change in its basis `[n, k]`."""
        groups = [2 * (node not in self.parents) for node in self.preceding for _ in range(changes[node].shape[1])]
        return np.hstack([np.empty((count, 0)), *(changes[node] for node in self.preceding)]), np.array(groups, int)

    def of_forest(self, indices: Array, months: Array, own: Array, changes: Mapping[int, Array]) -> Array:
        """`[inputs, n]`, from the `indices` `[n, q]` and the feature's `own` value and evidence `[n, 2]`."""
        moved = [changes[node][:, 0] for node in self.preceding if node in self.parents]
        return np.array([*indices.T, months, *own.T, *moved])


@dataclass(frozen=True)
class Transition(Stored):
    regressors: Regressors
    past_weights: Array  # [p, q]
    change_weights: Array  # [c, q]
    least_scale: float
    trees: Trees  # each gives the number of a leaf, as an output of its own
    kinds: Array  # [leaves, cases] in the order of their outcomes
    residuals: Array  # [leaves, cases] standardised, of those that moved

    @cached_property
    def _forest(self) -> Pruned:
        inputs = int(self.trees.column.max()) + 2
        return prune(self.trees, len(self.trees.roots), np.zeros(inputs), range(inputs))

    def sample(
        self,
        basis: Basis,
        past: Mapping[int, Past],
        months: Array,
        changes: Mapping[int, Array],
        uniform: Array,
        widening: Array,
    ) -> Array:
        """`[M × S]` values of one person after each of `months` `[M]`, from `uniform` `[S, 2]`.

        `widening` `[M]` multiplies the residuals.
        """
        regressors, size = self.regressors, len(uniform)
        own, count = past[regressors.node], len(months) * size
        indices = (regressors.of_past(past, months)[0] @ self.past_weights).repeat(size, 0)
        indices += regressors.of_changes(changes, count)[0] @ self.change_weights
        start = np.tile([basis.standard(own.values)[0], own.memory[0, 0]], (count, 1))
        leaves = walk(regressors.of_forest(indices, months.repeat(size), start, changes), self._forest)
        tree, case = np.tile((uniform * [len(leaves), self.kinds.shape[1]]).astype(int), (len(months), 1)).T
        leaf = leaves[tree, np.arange(count)].astype(int)
        kind, scale = self.kinds[leaf, case], np.maximum(indices[:, SCALE], self.least_scale)
        moved = basis.values(
            start[:, 0] + indices[:, LOCATION] + widening.repeat(size) * scale * self.residuals[leaf, case]
        )
        landed = np.append(basis.atoms, 0.0)[np.maximum(kind, 0)]
        return np.where(kind == STAYED, own.values[0], np.where(kind == MOVED, moved, landed))
