"""The optimisation problem: the cheapest action of a space whose simulated outcome meets the constraints.

Shapes: `A` variables, `B` candidate actions, `C` constraints.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Array
from models.search.constraints import Constraints
from models.search.sampler import Batch, Sampler
from models.search.simulator import Simulator
from models.search.space import ActionSpace
from models.spec import Noise
from models.spec.options import Optimizer

# The samples that a search steers by. It takes more where rare outcomes decide the margin.
FEW_SAMPLES, SAMPLES, MOST_SAMPLES = 8, 32, 512
# Rows times samples in one pass, which bounds both memory and the time between looks at the clock.
_CHUNK = 16_384


@dataclass(frozen=True)
class Settings:
    """How to search. The fields are the request's of the same names."""

    alternatives: int = 1
    optimizer: Optimizer = "auto"
    bins: int = 20
    samples: int | None = None


@dataclass(frozen=True)
class Problem:
    simulator: Simulator
    space: ActionSpace
    constraints: Constraints
    settings: Settings

    def sampler(self, size: int, smooth: bool = False, stream: int = 1, noise: Noise | None = None) -> Sampler:
        return self.simulator.sampler(self.constraints.goal, self.constraints.limits, size, smooth, stream, noise)

    def point_sampler(self) -> Sampler:
        """The point estimate; or a few samples where unknown values, time or redrawn noise make that a poor guide."""
        simulator = self.simulator
        point, mechanisms = self.sampler(1, simulator.is_smooth), simulator.causal.mechanisms
        moving = list(point.counterfactual.moving)
        redraws = any(mechanisms[node][1] == "redrawn" for node in moving if node in mechanisms)
        is_poor = redraws or simulator.course is not None or np.isnan(simulator.applicant[moving]).any()
        return self.sampler(FEW_SAMPLES, simulator.is_smooth) if is_poor else point

    @property
    def search_size(self) -> int:
        if (probability := self.constraints.goal.probability) is None:
            return SAMPLES
        return min(max(2 * round(2 / (1 - probability)), 2 * SAMPLES), MOST_SAMPLES)

    def search_sampler(self) -> Sampler:
        return self.sampler(self.search_size, self.simulator.is_smooth)

    def margins(self, sampler: Sampler, values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B, C]` for any `B`. A plan needs them all at least 0."""
        rows = max(1, _CHUNK // sampler.size)
        if 0 < len(values) <= rows:
            return self.margins_of(sampler.run(values, acted, months))
        margins, months = np.empty((len(values), len(self.constraints))), np.broadcast_to(months, len(values))
        for start in range(0, len(values), rows):
            part = slice(start, start + rows)
            margins[part] = self.margins(sampler, values[part], acted[part], months[part])
        return margins

    def margins_of(self, batch: Batch) -> Array:
        """`[B, C]` from samples that are already drawn."""
        return self.constraints.margins(self.simulator, self.space, batch)

    def margin(self, sampler: Sampler, values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B]`: at least 0 where the action meets every constraint."""
        return self.constraints.overall(self.margins(sampler, values, acted, months))

    def within(self, space: ActionSpace) -> "Problem":
        """The same problem over other actions."""
        return replace(self, space=space, simulator=self.simulator.over(space))
