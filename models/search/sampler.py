"""Evaluates candidate actions on fixed random draws: in one compiled pass where it can, and else in NumPy or torch.

Shapes: `A` variables, `B` candidate actions, `S` Monte Carlo samples, `L` limits and rules.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.classifiers.base import Classifier, Scorer
from models.compiled.margins import margins_of
from models.compiled.sampling import Scoring
from models.compiled.walk import NO_TREES
from models.scm.counterfactual import Columns, Counterfactual
from models.search.days import Days
from models.search.drift import Drift
from models.search.goal import Goal
from models.search.limits import Limit, limits_code


class DeadlineError(Exception):
    """The search ran out of time."""


def check_deadline(deadline: float) -> None:
    if time.monotonic() >= deadline:
        raise DeadlineError


@dataclass
class Batch:
    """Candidate actions, with samples of what they lead to. `S` is 1 where nothing is uncertain."""

    sampler: "Sampler"
    values: Array  # [B, A]
    acted: Array  # [B, A]
    months: Array | int  # [B]
    h: Array  # [B, S]
    slacks: Array  # [L, B, S]
    margins: Array  # [B, 1 + L] the goal's, then each limit's
    read_columns: Callable[[], Columns]

    @cached_property
    def columns(self) -> Columns:
        return self.read_columns()

    def keeps_rules(self) -> Array | None:
        """`[B, S]`; None where there is no rule."""
        is_rule = self.sampler.criteria.is_rule
        return np.logical_and.reduce(self.slacks[is_rule] >= 0) if np.count_nonzero(is_rule) else None

    def approved(self) -> Array:
        """`[B, S]`: the lender's decision. The score passes and every rule is kept."""
        passes, kept = self.h >= self.sampler.criteria.classifier.threshold, self.keeps_rules()
        return passes if kept is None else passes & kept

    def success_probability(self) -> float:
        """Of the one action. Samples that differ cannot show that approval is certain."""
        size, rules = self.h.shape[1], self.slacks[self.sampler.criteria.is_rule]
        varies = np.count_nonzero(self.h != self.h[0, 0]) or np.count_nonzero(rules != rules[..., :1])
        return min(np.count_nonzero(self.approved()) / size, size / (size + 1) if varies else 1.0)


@dataclass(frozen=True)
class Criteria:
    """What the `moving` features of an applicant are judged by. All the samplers of a problem share it."""

    classifier: Classifier
    applicant: Array
    moving: tuple[int, ...]
    limits: list[Limit]
    goal: Goal

    @cached_property
    def is_rule(self) -> Array:
        return np.array([limit.rule is not None for limit in self.limits], bool)

    @cached_property
    def scorer(self) -> Scorer:
        return self.classifier.bind(self.applicant, self.moving)

    @cached_property
    def compiled(self) -> Scoring | None:
        if (code := self.classifier.code) is None or (limits := limits_code(self.limits)) is None:
            return None
        trees = self.classifier.pruned(self.applicant, self.moving) or NO_TREES
        return Scoring(self.applicant.copy(), trees, code, limits, self.is_rule, self.goal.numbers)


@dataclass(frozen=True)
class Sampler:
    """A deterministic, batched map from actions to samples. Each call checks the `deadline`."""

    size: int
    days: Days
    criteria: Criteria
    drift: Drift
    deadline: float
    smooth: bool
    survivors: dict[int, Array]  # as `Drift.survivors` gives them

    @property
    def counterfactual(self) -> Counterfactual:
        """Today's. The same features move on every other day."""
        return self.days.today

    def run(
        self, values: Array, acted: Array, months: Array | int = 0, shifts: Mapping[int, Array] | None = None
    ) -> Batch:
        """`values` and `acted` are `[B, A]`. `shifts` go to the counterfactual."""
        days = [0] if self.days.course is None else np.unique(months).tolist()
        whole, is_set = self._intervention(values, acted, months, shifts)
        if len(worlds := self.days.after(days)) == 1:
            return self._run(worlds[0], values, acted, months, (whole, is_set), shifts)
        groups, parts = [np.flatnonzero(months == day) for day in days], []
        for world, rows, day in zip(worlds, groups, days, strict=True):
            own = shifts and {node: shift[rows] if len(shift) > 1 else shift for node, shift in shifts.items()}
            parts.append(self._run(world, values[rows], acted[rows], day, (whole[rows], is_set[rows]), own))
        order, width = np.concatenate(groups).argsort(), max(part.h.shape[1] for part in parts)

        def joined(arrays: Iterable[Array]) -> Array:
            shaped = ((each, (*each.shape[:-2], len(rows), width)) for each, rows in zip(arrays, groups, strict=True))
            whole = [each if each.shape == shape else np.broadcast_to(each, shape) for each, shape in shaped]
            return np.concatenate(whole, axis=-2).take(order, axis=-2)

        def columns() -> Columns:
            result = Columns({node: joined(part.columns[node] for part in parts) for node in parts[0].columns})
            if any(part.columns.undefined is not None for part in parts):
                undefined = (part.columns.undefined for part in parts)
                result.undefined = joined(np.zeros((1, 1), bool) if each is None else each for each in undefined)
            return result

        h, slacks = joined(part.h for part in parts), joined(part.slacks for part in parts)
        margins = np.concatenate([part.margins for part in parts])[order]
        return Batch(self, values, acted, months, h, slacks, margins, columns)

    def respond(self, node: int, columns: Mapping[int, Array], months: Array) -> Array:
        """`[B, S]`: as `Counterfactual.respond`, for rows on the days `months` `[B]`."""
        days, result = np.unique(months).tolist(), np.empty((len(months), self.size))
        for world, day in zip(self.days.after(days), days, strict=True):
            own = {parent: column[months == day] if len(column) > 1 else column for parent, column in columns.items()}
            result[months == day] = world.respond(node, own)
        return result

    def _run(
        self,
        world: Counterfactual,
        values: Array,
        acted: Array,
        months: Array | int,
        intervention: tuple[Array, Array],
        shifts: Mapping[int, Array] | None,
    ) -> Batch:
        criteria = self.criteria
        if world.compiled and criteria.compiled:
            table, margins, holds = world.compiled(*intervention, shifts, criteria.compiled)
            h, slacks = table[-1 - len(criteria.limits)], table[len(table) - len(criteria.limits) :]
            return Batch(self, values, acted, months, h, slacks, margins, partial(world.columns_of, table, holds))
        columns = world(*intervention, shifts)
        parts = [self.score(columns), *(limit.defined_slack(columns) for limit in criteria.limits)]
        scores = np.array(np.broadcast_arrays(np.empty((len(values), 1)), *parts)[1:], float, order="C")
        margins = margins_of(scores[0], scores[1:], criteria.is_rule, *criteria.goal.numbers)
        return Batch(self, values, acted, months, scores[0], scores[1:], margins, lambda: columns)

    def columns(self, values: Tensor, acted: Array, months: int = 0) -> Columns:
        """The features after `months`, in NumPy or (with gradients) in torch."""
        return self.days.after([months])[0](*self._intervention(values, acted, months, None))

    def score(self, columns: Columns) -> Tensor:
        h = self.criteria.scorer(columns)
        if columns.undefined is None:
            return h
        xp = namespace(h)
        return xp.where(xp.asarray(columns.undefined), 0.0, h)

    def _intervention(
        self, values: Tensor, acted: Array, months: Array | int, shifts: Mapping[int, Array] | None
    ) -> tuple[Tensor, Array]:
        check_deadline(self.deadline)
        drift = self.drift
        whole, is_set = drift.intervention(values, acted, months, self.smooth)
        if drift.responsive and np.any(months):
            responses = self.counterfactual(*drift.intervention(values, acted, 0, self.smooth), shifts)
            whole = drift.add_responses(whole, acted, months, responses)
        if self.survivors and np.any(months):
            whole = drift.add_survivors(whole, acted, months, self.survivors)
        return whole, is_set
