"""Plans that are carried out only in part.

Shapes: `B` candidate actions, `A` variables, `K` shares.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from models.arrays import Array
from models.assess.robustness.variants import expected_margin, goal_margin, rerun
from models.search.sampler import Batch
from models.search.simulator import Simulator
from models.search.space import ActionSpace

_SHARES = np.arange(101) / 100
# Where each pass over them ends. Most plans fail within the first.
_PASSES = (0, 8, 32, 101)


@dataclass(frozen=True)
class Shortfall:
    """The plan meets its goal when every change falls `share` short, and passes at any smaller shortfall."""

    name: ClassVar[str] = "shortfall"
    share: float

    def margin(self, simulator: Simulator, space: ActionSpace, batch: Batch) -> Array:
        if not len(space):
            return goal_margin(batch)
        margin = goal_margin(_falling_short(space, batch, np.array([self.share])))
        smaller = _SHARES[(_SHARES > 0) & (self.share > _SHARES)]
        if len(smaller) and not simulator.model.classifier.differentiable and (met := np.flatnonzero(margin >= 0)).size:
            # Trees may deny a stretch between two approved points. The point estimate finds it cheaply.
            criteria = batch.sampler.criteria
            months = np.broadcast_to(batch.months, len(margin))[met]
            part = replace(
                batch,
                sampler=simulator.sampler(criteria.goal, criteria.limits, 1),
                values=batch.values[met],
                acted=batch.acted[met],
                months=months,
            )
            least = expected_margin(_falling_short(space, part, smaller)).reshape(len(met), -1).min(1)
            margin[met] = np.where(least < 0, np.maximum(least, -1.0), margin[met])
        return margin


def largest_shortfall(space: ActionSpace, batch: Batch, room: float, asked: float | None) -> float:
    """In whole per cent, up to the first share that fails, for the one action in `batch`.

    Args:
        room: the action's `expected_margin` on more samples than `batch` has, which corrects their noise.
        asked: a share that is tried too.
    """
    if ((batch.values == space.before) | space.is_choice).all():
        return 1.0
    shares, offset = np.union1d(_SHARES, [asked]) if asked else _SHARES, 0.0
    for start, end in pairwise((*_PASSES[:-1], len(shares))):
        margins = expected_margin(_falling_short(space, batch, shares[start:end]))
        offset = room - margins[0] if start == 0 and np.isfinite(margins[0]) else offset
        if (fails := margins + offset < 0).any():
            return float(shares[max(0, start + int(fails.argmax()) - 1)])
    return 1.0


def shortened(space: ActionSpace, values: Array, shares: Array) -> Array:
    """`values` `[B, A]` to `[B, K, A]`. A whole number or a level goes to the nearest; a switch is one such step."""
    # A choice is made or not, and never falls short.
    change, done = ((values - space.before) * ~space.is_choice)[:, None], (1 - shares)[:, None]
    whole = [variable.feature.type != "continuous" for variable in space.variables]
    if not any(whole):
        return values[:, None] - change * shares[:, None]
    steps = np.where(space.categorical, change != 0, np.abs(change))
    # The search's own values need not be whole yet, so it is the loss that is rounded.
    lost = np.where(whole, np.minimum(np.floor(steps * (1 - done) + 0.5 + 1e-9), steps), steps * (1 - done))
    return values[:, None] - lost * np.where(space.categorical, change, np.sign(change))


def _falling_short(space: ActionSpace, batch: Batch, shares: Array) -> Batch:
    values = shortened(space, batch.values, shares).reshape(len(batch.values) * len(shares), -1)
    return rerun(batch, np.arange(len(batch.values)).repeat(len(shares)), values)
