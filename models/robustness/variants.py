"""Scores variants of a batch of actions, such as the same actions done only in part.

Shapes: `R` variants, `A` variables, `S` samples.
"""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array
from models.scm.counterfactual import Columns
from models.search.problem import Batch, Problem

_RULE_PENALTY = 3.0  # logits for each standard deviation of a rule's slack
_FLOOR = 1e-15


def rerun(batch: Batch, rows: Array, values: Array | None = None, shifts: Mapping[int, Array] | None = None) -> Batch:
    """The actions `rows` `[R]` of `batch` on the same draws, with other `values` `[R, A]` or with shifted effects."""
    months = batch.months if isinstance(batch.months, int) else np.broadcast_to(batch.months, len(batch.values))[rows]
    values, acted = batch.values[rows] if values is None else values, batch.acted[rows]
    columns = batch.sampler.columns(values, acted, months, shifts=shifts)
    return Batch(batch.sampler, values, acted, months, columns, batch.sampler.score(columns))


def goal_margin(problem: Problem, batch: Batch) -> Array:
    """`[R]`: at least 0 where the request's goal is met and every rule is kept."""
    margin = problem.goal.margin(batch.h)
    for limit in problem.limits:
        if limit.rule is not None:
            margin = np.minimum(margin, _RULE_PENALTY * limit.margin(batch.columns))
    return margin


def expected_margin(problem: Problem, batch: Batch) -> Array:
    """`[R]`: the log-odds by which the expected score passes; −∞ where a rule is broken more often than not."""
    margin = log_odds_above(batch.h.sum(1) / batch.h.shape[1], problem.model.classifier.threshold)
    kept = keeps_rules(problem, batch.columns)
    return margin if kept is None else np.where(kept.mean(1) >= 0.5, margin, -np.inf)


def log_odds_above(h: Array | float, threshold: float) -> Array:
    h = np.minimum(np.maximum(h, _FLOOR), 1 - _FLOOR)
    return np.log(h * (1 - threshold) / (threshold * (1 - h)))


def keeps_rules(problem: Problem, columns: Columns) -> Array | None:
    """Broadcastable to `[R, S]`; None where there is no rule."""
    kept = None
    for limit in problem.limits:
        if limit.rule is not None:
            holds = np.atleast_2d(limit.slack(columns)) >= 0
            kept = holds if kept is None else kept & holds
    return kept
