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
    cost: float
    columns: Columns  # each [1, S], or [1, 1] where it is certain
    h: Array  # [S], or [1]
    mean: float
    std: float
    lcb: float
    margins: Array  # [1 + L]
    passes: bool

    @property
    def is_certain(self) -> bool:
        return len(self.h) == 1

    @property
    def keeps_limits(self) -> bool:
        return bool((self.margins[1:] >= 0).all())

    def success_probability(self, threshold: float) -> float:
        # Samples that differ cannot show that approval is certain.
        most = len(self.h) / (len(self.h) + 1) if self.std > 0 else 1.0
        return min(np.count_nonzero(self.h >= threshold) / len(self.h), most)


def sample_count(question: Question) -> int:
    """Even, and enough to tell whether `min_success_probability` is met."""
    failures = 1 - (question.min_success_probability or 0)
    count = max(question.samples, 1 / failures) if question.samples else max(_SAMPLES, 20 / failures)
    return min(2 * math.ceil(count / 2), MAX_SAMPLES)


def judge(problem: Problem, values: Array, acted: Array) -> Outcome:
    """`values` and `acted` are `[A]`."""
    sampler = problem.sampler(sample_count(problem.query), stream=FRESH)
    columns = sampler.columns(values[None], acted[None])
    h = sampler.score(columns)
    (mean,), (std,) = moments(h)
    lcb, margins = float(mean - problem.goal.gamma * std), problem.margins_of(columns, h)[0]
    passes = lcb >= problem.goal.threshold and bool((margins >= 0).all())
    cost = float(problem.space.cost(values))
    return Outcome(values, acted, cost, columns, h[0], float(mean), float(std), lcb, margins, passes)
