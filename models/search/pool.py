"""The branches under search, each with the best action found in it so far.

A branch is a target set with a value for each of its discrete levers; its sliding levers are still free.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from models.arrays import Array
from models.search.choice import choose, ranking_cost
from models.search.lattice import Lattice
from models.search.problem import Problem, Sampler, overall


@dataclass
class Pool:
    values: Array  # [N, A]
    acted: Array  # [N, A]
    cost: Array  # [N] infinite while the branch falls short of the goal
    margin: Array  # [N] at `values`
    peak: Array  # [N] the highest margin seen anywhere in the branch

    @classmethod
    def of(cls, values: Array, acted: Array) -> Self:
        """Branches that start from `values`, untried."""
        untried = np.full(len(values), -np.inf)
        return cls(values.copy(), acted, -untried, untried, untried.copy())

    @classmethod
    def join(cls, pools: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(pool).values() for pool in pools), strict=True)))

    def __len__(self) -> int:
        return len(self.values)

    def order(self) -> Array:
        """Cheapest first; then those that fall short, nearest first."""
        return np.lexsort((-self.margin, ranking_cost(self.cost, self.acted)))

    def offer(self, branches: Array, values: Array, costs: Array, margins: Array) -> None:
        """Keeps whichever of `values` `[B, A]` improve on their `branches` `[B]`."""
        np.maximum.at(self.peak, branches, margins)
        costs = np.where(margins >= 0, costs, np.inf)
        held = self.cost[branches]
        better = ((costs < held) | ((costs == held) & (margins > self.margin[branches]))).nonzero()[0]
        if len(better) > 1:
            better = better[np.lexsort((-margins[better], costs[better], branches[better]))]
            first = np.ones(len(better), bool)
            first[1:] = branches[better[1:]] != branches[better[:-1]]
            better = better[first]
        if len(better):
            owners = branches[better]
            self.values[owners], self.cost[owners], self.margin[owners] = values[better], costs[better], margins[better]


@dataclass(frozen=True)
class Plane:
    """Margins near `values`, as linear functions of the sliding levers' efforts: `K` levers and `C` margins."""

    values: Array  # [N, A]
    acted: Array  # [N, A]
    slots: Array  # [N, K] the levers
    free: Array  # [N, K] false where an action has fewer than K
    margins: Array  # [N, C]
    slopes: Array  # [N, C, K]


@dataclass(frozen=True)
class Ground:
    """A problem as seen through one sampler."""

    problem: Problem
    lattice: Lattice
    sampler: Sampler
    shift: Array | float = 0.0  # [1 + L] added to the margins, to stand in for a larger sampler
    planes: list[Plane] = field(default_factory=list)  # those that the descent has laid

    def margins(self, values: Array, acted: Array) -> Array:
        return self.problem.margins(self.sampler, values, acted) + self.shift

    def attempt(self, pool: Pool, branches: Array, values: Array) -> Array:
        """Tries `values` `[B, A]` in their `branches` `[B]`, and gives their margins `[B, 1 + L]`."""
        margins = self.margins(values, pool.acted[branches])
        pool.offer(branches, values, self.problem.space.cost(values), overall(margins))
        return margins

    def bound(self, pool: Pool) -> float:
        """The cost that a branch must beat to be among the plans asked for."""
        wanted = self.problem.query.alternatives
        if wanted == 1 or not len(pool):
            return float(pool.cost.min(initial=np.inf))
        chosen = choose(self.problem.space, pool.values, pool.acted, pool.cost, wanted)
        return float(pool.cost[chosen[-1]]) if len(chosen) == wanted else np.inf
