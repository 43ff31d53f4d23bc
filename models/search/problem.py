"""The recourse problem of one request, and the evaluation of candidate actions on fixed random draws.

Shapes: `A` variables, `B` candidate actions, `S` Monte Carlo samples, `C` constraints: the goal, then each limit or
rule, then each condition.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.classifiers.base import Classifier, Scorer
from models.compiled.assembler import Code
from models.model import RecourseModel
from models.query import Query
from models.scm.counterfactual import Columns, Counterfactual
from models.scm.draws import Draws
from models.search.constraints import Limit
from models.search.drift import Drift
from models.search.goal import Goal, worst
from models.search.space import ActionSpace

FRESH = 0
# The samples that a search steers by. It takes more where rare outcomes decide the margin.
FEW_SAMPLES, SAMPLES, MOST_SAMPLES = 8, 32, 512
# Rows times samples in one pass, which bounds both memory and the time between looks at the clock.
_CHUNK = 16_384
# Logits for each standard deviation by which a limit is broken: more than breaking it would gain.
_LIMIT_PENALTY = 10.0


class DeadlineError(Exception):
    """The search ran out of time."""


class Batch(NamedTuple):
    """Candidate actions, with samples of what they lead to."""

    sampler: "Sampler"
    values: Array  # [B, A]
    acted: Array  # [B, A]
    months: Array | int  # [B]
    columns: Columns
    h: Array  # [B, S], or [B, 1] where nothing is uncertain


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
    _samplers: dict[tuple[int, int, bool], "Sampler"] = field(default_factory=dict, repr=False)
    memo: dict[str, Any] = field(default_factory=dict, repr=False)  # for what several steps need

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
    def has_slopes(self) -> bool:
        """Whether h is differentiable in all that a plan can move."""
        classifier = self.model.classifier
        if classifier.differentiable:
            return True
        is_binned = any(len(classifier.splits(node)) for node in {*self.space.nodes, *self.descendants})
        return self.model.blueprint.spec.classifier.kind == "scorecard" and not is_binned

    @cached_property
    def has_jumps(self) -> bool:
        """Whether a descendant is discrete or may stick at a bound, so that each sample moves in jumps."""
        mechanisms = self.model.causal(self.query.method).mechanisms
        return any(mechanisms[node][0].has_jumps for node in self.descendants if node in mechanisms)

    @cached_property
    def _has_integer_descendant(self) -> bool:
        return any(self.model.schema[node].type == "integer" for node in self.descendants)

    @property
    def is_smooth(self) -> bool:
        return self.has_slopes and not self.has_jumps

    def point_sampler(self) -> "Sampler":
        """The point estimate; or a few samples where unknown values or redrawn noise make that a poor guide."""
        point, mechanisms = self.sampler(1, self.has_slopes), self.model.causal(self.query.method).mechanisms
        moving = list(point.counterfactual.moving)
        redraws = any(mechanisms[node][1] == "redrawn" for node in moving if node in mechanisms)
        return (
            self.sampler(FEW_SAMPLES, self.has_slopes) if redraws or np.isnan(self.applicant[moving]).any() else point
        )

    @property
    def search_size(self) -> int:
        if self.goal.probability is None:
            return SAMPLES
        return min(max(2 * round(2 / (1 - self.goal.probability)), 2 * SAMPLES), MOST_SAMPLES)

    def search_sampler(self) -> "Sampler":
        return self.sampler(self.search_size, self.is_smooth)

    def check_deadline(self) -> None:
        """Every call of a sampler does this. The clock may end a search, but must never steer it."""
        _check(self.deadline)

    def sampler(self, size: int, smooth: bool = False, stream: int = 1) -> "Sampler":
        """On `size` fixed draws: an even number, or 1 for the point estimate.

        `smooth` leaves integer descendants unrounded. Stream `FRESH` is kept for the figures that a plan reports.
        """
        smooth = smooth and self._has_integer_descendant
        key = (size, stream, smooth)
        if key not in self._samplers:
            draws, classifier = Draws(size, (self.query.seed, stream)), self.model.classifier
            world = self.model.counterfactual(self.applicant, self.query.method, self.targets, draws, smooth)
            if stream == FRESH:
                scorer: Scorer = partial(_own_score, classifier, self.applicant)
            else:
                others = (other.scorer for other in self._samplers.values() if not other.fresh)
                scorer = next(others, None) or partial(
                    _late, cache(partial(classifier.bind, self.applicant, world.moving))
                )
            code = getattr(classifier, "code", None)
            self._samplers[key] = Sampler(size, world, scorer, self.deadline, self.drift, stream == FRESH, code)
        return self._samplers[key]

    def margins(self, sampler: "Sampler", values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B, C]` for any `B`. A plan needs them all at least 0."""
        rows = max(1, _CHUNK // sampler.size)
        if 0 < len(values) <= rows:
            return self.margins_of(sampler.run(values, acted, months))
        margins = np.empty((len(values), 1 + len(self.limits) + len(self.conditions)))
        months = np.broadcast_to(months, len(values))
        for start in range(0, len(values), rows):
            part = slice(start, start + rows)
            margins[part] = self.margins_of(sampler.run(values[part], acted[part], months[part]))
        return margins

    def margins_of(self, batch: Batch) -> Array:
        """`[B, C]` from samples that are already drawn."""
        margins = np.empty((len(batch.values), 1 + len(self.limits) + len(self.conditions)))
        h = batch.h
        for index, limit in enumerate(self.limits, 1):
            margins[:, index] = limit.margin(batch.columns)
            if limit.rule is not None and self.goal.probability is not None:
                # The chance that is asked for is that of the score and every rule together.
                slack = np.atleast_2d(limit.slack(batch.columns))
                margins[:, index] = np.minimum(margins[:, index], worst(slack, self.goal.probability))
                denied = (margins[:, index, None] >= 0) & (slack < 0)
                h = np.where(denied, np.minimum(h, 0.99 * self.goal.threshold), h)
        margins[:, 0] = self.goal.margin(h)
        for index, condition in enumerate(self.conditions, 1 + len(self.limits)):
            margins[:, index] = condition.margin(self, batch)
        return margins

    def overall(self, margins: Array) -> Array:
        """`[B, C]` to `[B]`: the least margin in logits, pushed below 0 by any limit that is broken."""
        least, end = margins[:, 0], 1 + len(self.limits)
        if self.conditions:
            least = np.minimum(least, margins[:, end:].min(1))
        if not self.limits:
            return least
        broken = np.minimum(margins[:, 1:end], 0).sum(1)
        return np.where(broken < 0, np.minimum(least, 0) + _LIMIT_PENALTY * broken, least)

    def margin(self, sampler: "Sampler", values: Array, acted: Array, months: Array | int = 0) -> Array:
        """`[B]`: at least 0 where the action meets every constraint."""
        return self.overall(self.margins(sampler, values, acted, months))


@dataclass(frozen=True)
class Sampler:
    """A deterministic, batched map from actions to samples of h, in NumPy or (with gradients) in torch."""

    size: int
    counterfactual: Counterfactual
    scorer: Scorer
    deadline: float
    drift: Drift
    fresh: bool = False
    code: Code | None = None  # the classifier, where it can run in the counterfactual's compiled pass

    def __call__(self, values: Tensor, acted: Array, months: Array | int = 0) -> Tensor:
        """`values` and `acted` `[B, A]` to h `[B, S]`, or `[B, 1]` where nothing is uncertain."""
        return self.score(self.columns(values, acted, months))

    def run(self, values: Array, acted: Array, months: Array | int = 0) -> Batch:
        columns = self.columns(values, acted, months)
        return Batch(self, values, acted, months, columns, self.score(columns))

    def columns(self, values: Tensor, acted: Array, months: Array | int = 0, **options: Any) -> Columns:
        """The features after `months`. `options` go to the counterfactual."""
        _check(self.deadline)
        drift = self.drift
        whole, is_set = drift.intervention(values, acted, months)
        if drift.responsive and np.any(months):
            responses = self.counterfactual(*drift.intervention(values, acted, 0), **options)
            whole = drift.add_responses(whole, acted, months, responses)
        return self.counterfactual(whole, is_set, classifier=self.code, **options)

    def score(self, columns: Columns) -> Tensor:
        h = self.scorer(columns) if columns.h is None else columns.h
        if columns.undefined is None:
            return h
        xp = namespace(h)
        return xp.where(xp.asarray(columns.undefined), 0.0, h)


def _check(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise DeadlineError


def _late(bound: Callable[[], Scorer], columns: Mapping[int, Tensor]) -> Tensor:
    """Binds the classifier only once it is needed, which it is not where the compiled pass scores."""
    return bound()(columns)


def _own_score(classifier: Classifier, applicant: Array, columns: Mapping[int, Array]) -> Array:
    """Whole rows through the lender's own model, with none of the short cuts that `bind` may take."""
    shape = np.broadcast_shapes((1, 1), *(column.shape for column in columns.values()))
    rows = np.tile(applicant, (*shape, 1))
    for node, column in columns.items():
        rows[..., node] = column
    return classifier.score(rows.reshape(-1, len(applicant))).reshape(shape)
