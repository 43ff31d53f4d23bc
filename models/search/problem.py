"""The contract of an optimiser: from a `Problem` to `Candidates`, which `models.search.finish` turns into plans.

Shapes: `A` levers, `B` candidate actions, `S` Monte Carlo samples, `L` limits between features.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.causal import Columns
from models.draws import Draws
from models.model import RecourseModel
from models.query import Query
from models.search.goal import Goal
from models.search.limits import Limit
from models.search.space import ActionSpace

# Rows times samples in one pass, which bounds both memory and the time between looks at the clock.
_CHUNK = 16_384


class DeadlineError(Exception):
    """The search ran out of time."""


class Candidates(NamedTuple):
    """Actions in any order, unrounded. Give the best for each target set, even if it falls short of the goal."""

    values: Array  # [B, A]
    acted: Array  # [B, A]


@dataclass(frozen=True)
class Problem:
    """Minimise `space.cost` such that samples of h meet `goal` and every one of `limits` is kept."""

    model: RecourseModel
    query: Query
    applicant: Array  # [d] encoded
    space: ActionSpace
    goal: Goal
    limits: list[Limit]
    deadline: float = math.inf  # on `time.monotonic`
    _samplers: dict[tuple[int, int, bool], "Sampler"] = field(default_factory=dict, repr=False)

    def check_deadline(self) -> None:
        """Every call of a sampler does this. The clock may end a search, but must never steer it."""
        if time.monotonic() > self.deadline:
            raise DeadlineError

    def sampler(self, size: int, smooth: bool = False, stream: int = 1) -> "Sampler":
        """On `size` fixed draws: an even number, or 1 for the central path.

        `smooth` leaves integer descendants unrounded. Stream 0 is kept for the figures that a plan reports.
        """
        key = (size, stream, smooth)
        if key not in self._samplers:
            self._samplers[key] = Sampler(self, Draws(size, (self.query.seed, stream)), smooth)
        return self._samplers[key]

    def margins(self, sampler: "Sampler", values: Array, acted: Array) -> Array:
        """`[B, 1 + L]` for any `B`: the margin of the goal, then of each limit. A plan needs them all at least 0."""
        margins = np.empty((len(values), 1 + len(self.limits)))
        rows = max(1, _CHUNK // sampler.size)
        for start in range(0, len(values), rows):
            part = slice(start, start + rows)
            columns = sampler.columns(values[part], acted[part])
            margins[part, 0] = self.goal.margin(sampler.score(columns))
            for index, limit in enumerate(self.limits, 1):
                margins[part, index] = limit.margin(columns)
        return margins

    def margin(self, sampler: "Sampler", values: Array, acted: Array) -> Array:
        """`[B]`: at least 0 where the action meets the goal and keeps the limits."""
        return self.margins(sampler, values, acted).min(1)


class Sampler:
    """A deterministic, batched map from actions to samples of h, in NumPy or (with gradients) in torch."""

    def __init__(self, problem: Problem, draws: Draws, smooth: bool) -> None:
        model = problem.model
        self.size = draws.size
        self._check_deadline = problem.check_deadline
        self._counterfactual = model.counterfactual(
            problem.applicant, problem.query.method, problem.space.nodes, draws, smooth
        )
        self._scorer = model.classifier.bind(problem.applicant, self._counterfactual.moving)

    def __call__(self, values: Tensor, acted: Array) -> Tensor:
        """`values` and `acted` `[B, A]` to h `[B, S]`, or `[B, 1]` where nothing is uncertain."""
        return self.score(self.columns(values, acted))

    def columns(self, values: Tensor, acted: Array) -> Columns:
        self._check_deadline()
        return self._counterfactual(values, acted)

    def score(self, columns: Columns) -> Tensor:
        h = self._scorer(columns)
        if columns.undefined is None:
            return h
        xp = namespace(h)
        return xp.where(xp.asarray(columns.undefined), 0.0, h)


Optimiser: TypeAlias = Callable[[Problem], Candidates]
