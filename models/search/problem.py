"""The recourse problem of one request, and the margins of its constraints.

Shapes: `A` variables, `B` candidate actions, `C` constraints: the goal, then each limit or rule, then each condition.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from models.arrays import Array
from models.draws import Draws
from models.model import RecourseModel
from models.query import Query
from models.search.constraints import Limit
from models.search.drift import Drift
from models.search.goal import Goal
from models.search.sampler import Batch, Criteria, Sampler, check_deadline
from models.search.space import ActionSpace
from models.spec import Noise

FRESH = 0
# The samples that a search steers by. It takes more where rare outcomes decide the margin.
FEW_SAMPLES, SAMPLES, MOST_SAMPLES = 8, 32, 512
# Rows times samples in one pass, which bounds both memory and the time between looks at the clock.
_CHUNK = 16_384
# Logits for each standard deviation by which a limit is broken: more than breaking it would gain.
_LIMIT_PENALTY = 10.0


class Condition(Protocol):
    """A further constraint on a plan, such as one of `withstand`."""

    @property
    def name(self) -> str: ...

    def margin(self, problem: "Problem", batch: Batch) -> Array:
        """`[B]`, roughly in logits: at least 0 where the condition is met."""


@dataclass(frozen=True)
class Problem:
    """Minimise `space.cost` such that samples of h meet `goal`, and all `limits` and `conditions` hold."""

    model: RecourseModel
    query: Query
    applicant: Array  # [d] encoded
    space: ActionSpace
    goal: Goal
    limits: list[Limit]
    deadline: float = math.inf  # on `time.monotonic`
    conditions: tuple[Condition, ...] = ()
    _samplers: dict[tuple[Any, ...], Sampler] = field(default_factory=dict, init=False, repr=False)
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # for what several steps need

    @cached_property
    def drift(self) -> Drift:
        return Drift(self.model.blueprint, self.applicant, self.space)

    @property
    def targets(self) -> list[int]:
        """The features that a plan may set: the variables, then those that waiting sets."""
        return self.drift.targets

    @cached_property
    def descendants(self) -> list[int]:
        return self.model.graph.descendants(self.targets)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether h has slopes in all that a plan can move, and no descendant jumps or sticks at a bound."""
        model, classifier = self.model, self.model.classifier
        mechanisms = model.causal(self.query.method).mechanisms
        if any(mechanisms[node][0].has_jumps for node in self.descendants if node in mechanisms):
            return False
        is_binned = any(len(classifier.splits(node)) for node in {*self.space.nodes, *self.descendants})
        return classifier.differentiable or (model.blueprint.spec.classifier.kind == "scorecard" and not is_binned)

    @cached_property
    def _has_integer_descendant(self) -> bool:
        return any(self.model.schema[node].type == "integer" for node in self.descendants)

    def point_sampler(self) -> Sampler:
        """The point estimate; or a few samples where unknown values or redrawn noise make that a poor guide."""
        point, mechanisms = self.sampler(1, self.is_smooth), self.model.causal(self.query.method).mechanisms
        moving = list(point.counterfactual.moving)
        redraws = any(mechanisms[node][1] == "redrawn" for node in moving if node in mechanisms)
        return self.sampler(FEW_SAMPLES, self.is_smooth) if redraws or np.isnan(self.applicant[moving]).any() else point

    @property
    def search_size(self) -> int:
        if self.goal.probability is None:
            return SAMPLES
        return min(max(2 * round(2 / (1 - self.goal.probability)), 2 * SAMPLES), MOST_SAMPLES)

    def search_sampler(self) -> Sampler:
        return self.sampler(self.search_size, self.is_smooth)

    def check_deadline(self) -> None:
        """The clock may end a search, but must never steer it."""
        check_deadline(self.deadline)

    def sampler(self, size: int, smooth: bool = False, stream: int = 1, noise: Noise | None = None) -> Sampler:
        """On `size` fixed draws: an even number, or 1 for the point estimate.

        `smooth` leaves integer descendants unrounded. Stream `FRESH` is kept for the figures that a plan reports.
        """
        smooth = smooth and self._has_integer_descendant
        if (key := (size, smooth, stream, noise)) not in self._samplers:
            model, query, draws = self.model, self.query, Draws(size, (self.query.seed, stream))
            world = model.counterfactual(self.applicant, query.method, self.targets, draws, smooth, noise)
            if "criteria" not in self.memo:
                self.memo["criteria"] = Criteria(model.classifier, self.applicant, world.moving, self.limits, self.goal)
            self._samplers[key] = Sampler(size, world, self.memo["criteria"], self.drift, self.deadline)
        return self._samplers[key]

    def margins(self, sampler: Sampler, values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B, C]` for any `B`. A plan needs them all at least 0."""
        rows = max(1, _CHUNK // sampler.size)
        if 0 < len(values) <= rows:
            return self.margins_of(sampler.run(values, acted, months))
        margins = np.empty((len(values), 1 + len(self.limits) + len(self.conditions)))
        months = np.broadcast_to(months, len(values))
        for start in range(0, len(values), rows):
            part = slice(start, start + rows)
            margins[part] = self.margins(sampler, values[part], acted[part], months[part])
        return margins

    def margins_of(self, batch: Batch) -> Array:
        """`[B, C]` from samples that are already drawn."""
        if not self.conditions:
            return batch.margins
        return np.column_stack([batch.margins, *(condition.margin(self, batch) for condition in self.conditions)])

    def overall(self, margins: Array) -> Array:
        """`[B, C]` to `[B]`: the least margin in logits, pushed below 0 by any limit that is broken."""
        least, end = margins[:, 0], 1 + len(self.limits)
        if self.conditions:
            least = np.minimum(least, margins[:, end:].min(1))
        if not self.limits:
            return least
        broken = np.minimum(margins[:, 1:end], 0).sum(1)
        return np.where(broken < 0, np.minimum(least, 0) + _LIMIT_PENALTY * broken, least)

    def margin(self, sampler: Sampler, values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B]`: at least 0 where the action meets every constraint."""
        return self.overall(self.margins(sampler, values, acted, months))
