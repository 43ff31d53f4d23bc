"""Scores variants of a batch of actions, such as the same actions done only in part.

Shapes: `R` variants, `A` variables, `S` samples.
"""

from collections.abc import Mapping

import numpy as np

from models.arrays import Array
from models.search.sampler import Batch

_RULE_PENALTY = 3.0  # logits for each standard deviation of a rule's slack
_FLOOR = 1e-15


def rerun(batch: Batch, rows: Array, values: Array | None = None, shifts: Mapping[int, Array] | None = None) -> Batch:
    """The actions `rows` `[R]` of `batch` on the same draws, with other `values` `[R, A]` or with shifted effects."""
    months = batch.months if isinstance(batch.months, int) else np.broadcast_to(batch.months, len(batch.values))[rows]
    values = batch.values.take(rows, 0) if values is None else values
    return batch.sampler.run(values, batch.acted.take(rows, 0), months, shifts)


def goal_margin(batch: Batch) -> Array:
    """`[R]`: at least 0 where the request's goal is met and every rule is kept."""
    rules = batch.margins[:, 1:][:, batch.sampler.criteria.is_rule]
    return np.minimum(batch.margins[:, 0], _RULE_PENALTY * rules.min(1, initial=np.inf))


def expected_margin(batch: Batch) -> Array:
    """`[R]`: the log-odds by which the expected score passes; −∞ where a rule is broken more often than not."""
    threshold = batch.sampler.criteria.classifier.threshold
    h = np.minimum(np.maximum(batch.h.sum(1) / batch.h.shape[1], _FLOOR), 1 - _FLOOR)
    margin = np.log(h * (1 - threshold) / (threshold * (1 - h)))
    return margin if (kept := batch.keeps_rules()) is None else np.where(kept.mean(1) >= 0.5, margin, -np.inf)
