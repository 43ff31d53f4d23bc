"""The contract of an optimiser: from a `Problem` to `Candidates`, which `models.search.finish` turns into plans.

Shapes: `A` levers, `B` candidate actions, `S` Monte Carlo samples, `L` limits between features.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.classifiers.base import Classifier, Scorer
from models.model import RecourseModel
from models.query import Query
from models.scm.counterfactual import Columns, Counterfactual
from models.scm.draws import Draws
from models.search.constraints import Limit
from models.search.goal import Goal
from models.search.space import ActionSpace

FRESH = 0
# Rows times samples in one pass, which bounds both memory and the time between looks at the clock.
_CHUNK = 16_384
# Logits for each standard deviation by which a limit is broken: more than breaking it would gain.
_BROKEN_LIMIT = 10.0


class DeadlineError(Exception):
    """The search ran out of time."""


class Candidates(NamedTuple):
    """Actions in any order, unrounded. Give the best for each target set, even if it falls short of the goal."""

    values: Array  # [B, A]
    acted: Array  # [B, A]
    costs: Array | None = None  # [B] infinite for those that fall short; the finish works them out if not given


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
    memo: dict[str, Any] = field(default_factory=dict, repr=False)  # for what the optimiser and the finish both need

    def check_deadline(self) -> None:
        """Every call of a sampler does this. The clock may end a search, but must never steer it."""
        _check(self.deadline)

    def sampler(self, size: int, smooth: bool = False, stream: int = 1) -> "Sampler":
        """On `size` fixed draws: an even number, or 1 for the central path.

        `smooth` leaves integer descendants unrounded. Stream `FRESH` is kept for the figures that a plan reports.
        """
        key = (size, stream, smooth)
        if key not in self._samplers:
            draws, classifier = Draws(size, (self.query.seed, stream)), self.model.classifier
            world = self.model.counterfactual(self.applicant, self.query.method, self.space.nodes, draws, smooth)
            if stream == FRESH:
                scorer: Scorer = partial(_own_score, classifier, self.applicant)
            else:
                others = (other.scorer for (_, used, _), other in self._samplers.items() if used != FRESH)
                scorer = next(others, None) or classifier.bind(self.applicant, world.moving)
            self._samplers[key] = Sampler(size, world, scorer, self.deadline)
        return self._samplers[key]

    def margins(self, sampler: "Sampler", values: Array, acted: Array) -> Array:
        """`[B, 1 + L]` for any `B`: the margin of the goal, then of each limit. A plan needs them all at least 0."""
        margins = np.empty((len(values), 1 + len(self.limits)))
        rows = max(1, _CHUNK // sampler.size)
        for start in range(0, len(values), rows):
            part = slice(start, start + rows)
            columns = sampler.columns(values[part], acted[part])
            margins[part] = self.margins_of(columns, sampler.score(columns))
        return margins

    def margins_of(self, columns: Columns, h: Array) -> Array:
        """`[B, 1 + L]` from samples that are already drawn."""
        margins = np.empty((len(h), 1 + len(self.limits)))
        margins[:, 0] = self.goal.margin(h)
        for index, limit in enumerate(self.limits, 1):
            margins[:, index] = limit.margin(columns)
        return margins

    def margin(self, sampler: "Sampler", values: Array, acted: Array) -> Array:
        """`[B]`: at least 0 where the action meets the goal and keeps the limits."""
        return overall(self.margins(sampler, values, acted))


def overall(margins: Array) -> Array:
    """`[B, 1 + L]` to `[B]`: the goal's margin, pushed below 0 by any limit that is broken."""
    if margins.shape[1] == 1:
        return margins[:, 0]
    broken = np.minimum(margins[:, 1:], 0).sum(1)
    return np.where(broken < 0, np.minimum(margins[:, 0], 0) + _BROKEN_LIMIT * broken, margins[:, 0])


@dataclass(frozen=True)
class Sampler:
    """A deterministic, batched map from actions to samples of h, in NumPy or (with gradients) in torch."""

    size: int
    counterfactual: Counterfactual
    scorer: Scorer
    deadline: float

    def __call__(self, values: Tensor, acted: Array) -> Tensor:
        """`values` and `acted` `[B, A]` to h `[B, S]`, or `[B, 1]` where nothing is uncertain."""
        return self.score(self.columns(values, acted))

    def columns(self, values: Tensor, acted: Array) -> Columns:
        _check(self.deadline)
        return self.counterfactual(values, acted)

    def score(self, columns: Columns) -> Tensor:
        h = self.scorer(columns)
        if columns.undefined is None:
            return h
        xp = namespace(h)
        return xp.where(xp.asarray(columns.undefined), 0.0, h)


def _check(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise DeadlineError


def _own_score(classifier: Classifier, applicant: Array, columns: Mapping[int, Array]) -> Array:
    """Whole rows through the lender's own model, with none of the short cuts that `bind` may take."""
    shape = np.broadcast_shapes((1, 1), *(column.shape for column in columns.values()))
    rows = np.tile(applicant, (*shape, 1))
    for node, column in columns.items():
        rows[..., node] = column
    return classifier.score(rows.reshape(-1, len(applicant))).reshape(shape)


Optimiser: TypeAlias = Callable[[Problem], Candidates]
