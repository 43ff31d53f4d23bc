"""Batches of candidate actions, as the steps of a search hand them on.

Shapes: `B` candidate actions, `A` variables.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from models.arrays import Array
from models.search.space import ActionSpace

# A candidate that a search did not finish is tried only if the finished ones turn out this many times as dear.
RESERVE = 1.07


class Actions(NamedTuple):
    values: Array  # [B, A]
    acted: Array  # [B, A]
    months: Array  # [B]

    @classmethod
    def one(cls, values: Array, acted: Array, months: int = 0) -> Self:
        return cls(values[None], acted[None], np.array([months]))

    @classmethod
    def waiting(cls, space: ActionSpace, months: Sequence[int] | Array = (0,)) -> Self:
        """Doing nothing, for each of `months`."""
        shape = (len(months), len(space))
        return cls(space.before + np.zeros(shape), np.zeros(shape, bool), np.asarray(months, int))

    @classmethod
    def join(cls, *batches: "Actions") -> Self:
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    @property
    def size(self) -> int:
        return len(self.months)

    def take(self, rows: Array | slice | list[int]) -> "Actions":
        return Actions(self.values[rows], self.acted[rows], self.months[rows])

    def keys(self, space: ActionSpace) -> Array:
        """`[B]`: equal for equal actions. It is a projection with irrational weights, which others do not share."""
        efforts = (self.values - space.before) * space.price + np.e * self.acted
        return np.round(efforts @ np.sqrt(np.arange(len(space)) + np.pi) + self.months, 11)

    def costs(self, space: ActionSpace) -> Array:
        return space.cost(self.values, self.months)


class Candidates(NamedTuple):
    """What an optimiser gives: its best actions, unrounded, even if they fall short of the goal."""

    actions: Actions
    costs: Array  # [B] what each is expected to cost once it passes; infinite if it is not expected to

    @classmethod
    def join(cls, *batches: "Candidates") -> Self:
        return cls(Actions.join(*(each.actions for each in batches)), np.concatenate([each.costs for each in batches]))
