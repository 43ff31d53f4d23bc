"""Scores one action on fresh samples, with the lender's own classifier. Every figure in a plan comes from here."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.search.actions import unpack
from models.search.goal import moments
from models.search.problem import Problem
from models.search.sampler import Batch
from models.search.simulator import FRESH
from models.spec.options import MAX_SAMPLES

_SAMPLES = 1024


@dataclass(frozen=True)
class Outcome:
    action: Array  # [A + 1]
    values: Array  # [A]
    acted: Array  # [A]
    months: int
    after: Array  # [A] the values on that day, with each variable's own drift
    cost: float
    batch: Batch  # of this one action
    mean: float
    std: float
    lcb: float
    margins: Array  # [C] the goal's, each limit's, then each condition's
    passes: bool
    problem: Problem = field(repr=False, compare=False)

    @cached_property
    def is_certain(self) -> bool:
        return self.std == 0 and not np.ptp(self.batch.slacks, axis=2).any()

    @cached_property
    def success_probability(self) -> float:
        return self.problem.constraints.probability(self.problem.simulator, self.problem.space, self.batch)


def sample_count(asked: int | None, probability: float | None) -> int:
    """Even, and enough to tell whether the chance `probability` is met."""
    failures = 1 - (probability or 0)
    count = max(asked, 1 / failures) if asked else max(_SAMPLES, 20 / failures)
    return min(2 * math.ceil(count / 2), MAX_SAMPLES)


def judge(problem: Problem, action: Array) -> Outcome:
    ((values,), (acted,), _), months = unpack(problem.space, action[None]), int(action[-1])
    size = sample_count(problem.settings.samples, problem.constraints.goal.probability)
    batch = problem.sampler(size, stream=FRESH).run(values[None], acted[None], months)
    mean, std = moments(batch.h[0])
    lcb, margins = float(mean - problem.constraints.goal.gamma * std), problem.margins_of(batch)[0]
    return Outcome(
        action=action,
        values=values,
        acted=acted,
        months=months,
        after=problem.simulator.drift.after(values, months),
        cost=float(problem.space.cost(values, months)),
        batch=batch,
        mean=float(mean),
        std=float(std),
        lcb=lcb,
        margins=margins,
        passes=lcb >= problem.constraints.goal.threshold and bool(margins.min() >= 0),
        problem=problem,
    )
