"""Scores one action on fresh samples, with the lender's own classifier. Every figure in a plan comes from here."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.query import MAX_SAMPLES, Question
from models.scm.counterfactual import Columns
from models.search.goal import moments
from models.search.problem import FRESH, Problem

_SAMPLES = 1024


@dataclass(frozen=True)
class Outcome:
    values: Array  # [A]
    acted: Array  # [A]
    months: int
    after: Array  # [A] the values on that day, with each variable's own drift
    cost: float
    columns: Columns  # each [1, S], or [1, 1] where it is certain
    h: Array  # [S], or [1]
    mean: float
    std: float
    lcb: float
    margins: Array  # [C] the goal's, each limit's, then each condition's
    passes: bool
    keeps_limits: bool
    keeps_rules: Array  # [S], or [1]
    approved: Array  # [S], or [1]: the score passes and every rule is kept

    @property
    def is_certain(self) -> bool:
        return len(self.approved) == 1

    def success_probability(self, threshold: float) -> float:
        approved = (self.h >= threshold) & self.keeps_rules
        # Samples that differ cannot show that approval is certain.
        most = len(approved) / (len(approved) + 1) if self.std > 0 or len(self.keeps_rules) > 1 else 1.0
        return min(np.count_nonzero(approved) / len(approved), most)


def sample_count(question: Question) -> int:
    """Even, and enough to tell whether `min_success_probability` is met."""
    failures = 1 - (question.min_success_probability or 0)
    count = max(question.samples, 1 / failures) if question.samples else max(_SAMPLES, 20 / failures)
    return min(2 * math.ceil(count / 2), MAX_SAMPLES)


def judge(problem: Problem, values: Array, acted: Array, months: int = 0) -> Outcome:
    """`values` and `acted` are `[A]`."""
    months = int(months)
    batch = problem.sampler(sample_count(problem.query), stream=FRESH).run(values[None], acted[None], months)
    mean, std = moments(batch.h[0])
    lcb, margins = float(mean - problem.goal.gamma * std), problem.margins_of(batch)[0]
    keeps_rules = np.ones(1, bool)
    for limit in problem.limits:
        if limit.rule is not None:
            keeps_rules = keeps_rules & (np.atleast_2d(limit.slack(batch.columns))[0] >= 0)
    return Outcome(
        values=values,
        acted=acted,
        months=months,
        after=problem.drift.after(values, months),
        cost=float(problem.space.cost(values, months)),
        columns=batch.columns,
        h=batch.h[0],
        mean=float(mean),
        std=float(std),
        lcb=lcb,
        margins=margins,
        passes=lcb >= problem.goal.threshold and bool(margins.min() >= 0),
        keeps_limits=bool((margins[1 : 1 + len(problem.limits)] >= 0).all()),
        keeps_rules=keeps_rules,
        approved=(batch.h[0] >= problem.model.classifier.threshold) & keeps_rules,
    )
