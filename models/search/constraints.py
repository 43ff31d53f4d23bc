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


@dataclass(frozen=True)
class Constraints:
    goal: Goal
    limits: list[Limit]
    conditions: tuple[Condition, ...] = ()

    def __len__(self) -> int:
        return 1 + len(self.limits) + len(self.conditions)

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
