"""What a plan must meet: the goal, each limit and rule, and any further conditions.

Shapes: `B` candidate actions, `C` constraints, in that order.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from models.arrays import Array
from models.search.goal import Goal
from models.search.limits import Limit
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace

# Logits for each standard deviation by which a limit is broken: more than breaking it would gain.
_LIMIT_PENALTY = 10.0


class Condition(Protocol):
    """A further constraint on a plan, such as one of `withstand`."""

    @property
    def name(self) -> str: ...

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        """`[B]`, roughly in logits: at least 0 where the condition is met."""


class Chance(Protocol):
    """A plan's chance of success, where more is uncertain than the samples under today's model show."""

    def probability(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> float:
        """Of the one action in `batch`."""

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch, asked: float) -> Array:
        """`[B]`, roughly in logits: at least 0 where the goal is met and the chance reaches `asked`."""

    def retrained(self, space: ActionSpace, batch: Batch) -> Array:
        """`[B]`: the chance that a retrained model decides."""


@dataclass(frozen=True)
class Constraints:
    goal: Goal
    limits: list[Limit]
    conditions: tuple[Condition, ...] = ()
    chance: Chance | None = None

    def __len__(self) -> int:
        return 1 + len(self.limits) + len(self.conditions)

    def margins(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        """`[B, C]`. A plan needs them all at least 0."""
        margins, asked = batch.margins, self.goal.probability
        if self.chance is not None and asked is not None:
            margins = np.column_stack([self.chance.margin(simulator, space, batch, asked), margins[:, 1:]])
        further = [condition.margin(simulator, space, batch) for condition in self.conditions]
        return np.column_stack([margins, *further]) if further else margins

    def probability(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> float:
        """The chance of success of the one action in `batch`."""
        return batch.success_probability() if self.chance is None else self.chance.probability(simulator, space, batch)

    def least_logits(self, margins: Array) -> Array:
        """`[B, C]` to `[B]`: the least margin of the goal and the conditions."""
        if not self.conditions:
            return margins[:, 0]
        return np.minimum(margins[:, 0], margins[:, 1 + len(self.limits) :].min(1))

    def overall(self, margins: Array) -> Array:
        """`[B, C]` to `[B]`: the least margin in logits, pushed below 0 by any limit that is broken."""
        least = self.least_logits(margins)
        if not self.limits:
            return least
        broken = np.minimum(margins[:, 1 : 1 + len(self.limits)], 0).sum(1)
        return np.where(broken < 0, np.minimum(least, 0) + _LIMIT_PENALTY * broken, least)
