"""From samples to the margins of a problem's constraints, each at least 0 where it is met.

Shapes: `B` actions, `S` samples, `L` limits and rules.
"""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel

# A limit on an uncertain value must hold across the 95% interval that the plan shows.
CONFIDENCE = 0.975


@kernel
def margins_of(
    h: Array, slacks: Array, is_rule: Array, threshold: float, gamma: float, chance: float, is_dated: bool
) -> Array:
    """`[B, 1 + L]`: the goal's, in logits, and each limit's, from h `[B, S]` and `slacks` `[L, B, S]`.

    `chance`, unless it is 0, is the least share of samples in which the score and every rule pass together. That is
    all that is asked of a rule where the goal `is_dated`, since time alone breaks it for some people.
    """
    margins, scores, scratch = np.empty((len(h), 1 + len(slacks))), np.empty(h.shape[1]), np.empty(h.shape[1])
    for row in range(len(h)):
        for sample in range(len(scores)):
            scores[sample] = h[row, sample]
        for limit in range(len(slacks)):
            slack, is_joint = slacks[limit, row], is_rule[limit] and chance > 0
            margins[row, 1 + limit] = _worst(
                slack, chance if is_joint and is_dated else max(CONFIDENCE, chance * is_joint), scratch
            )
            for sample in range(len(scores) if is_joint and margins[row, 1 + limit] >= 0 else 0):
                if slack[sample] < 0:
                    scores[sample] = min(scores[sample], 0.99 * threshold)
        margins[row, 0] = _lcb_margin(scores, threshold, gamma)
        if chance > 0:
            scores[0] = _worst(scores, chance, scratch)
            margins[row, 0] = min(margins[row, 0], _lcb_margin(scores[:1], threshold, gamma))
    return margins


@helper
def _worst(samples: Array, share: float, scratch: Array) -> float:
    """The highest value that at least `share` of the `samples` reach. NumPy's `partition` takes seconds to compile."""
    rank, first, last = len(samples) - max(1, math.ceil(share * len(samples) - 1e-9)), 0, len(samples) - 1
    for index in range(len(samples)):
        scratch[index] = samples[index]
    while first < last:
        pivot, up, down = scratch[rank], first, last
        while up <= down:
            while scratch[up] < pivot:
                up += 1
            while scratch[down] > pivot:
                down -= 1
            if up <= down:
                scratch[up], scratch[down], up, down = scratch[down], scratch[up], up + 1, down - 1
        first, last = up if down < rank else first, down if rank < up else last
    return scratch[rank]


@helper
def _lcb_margin(h: Array, threshold: float, gamma: float) -> float:
    """logit(mean) - logit(threshold), less gamma deviations; exactly 0 at a tie, which is an approval."""
    total = squares = 0.0
    for sample in h:
        total, squares = total + (sample - h[0]), squares + (sample - h[0]) ** 2
    mean, std = h[0] + total / len(h), math.sqrt(max(squares / len(h) - (total / len(h)) ** 2, 0.0))
    inside = min(max(mean, 1e-200), 1 - 1e-15)
    margin = math.log(inside * (1 - threshold) / (threshold * (1 - inside)))
    # The logit's secant converts the deviation to logits, so the margin is 0 exactly where LCB = threshold.
    slope = margin / (mean - threshold) if abs(mean - threshold) > 1e-9 else 1 / (threshold * (1 - threshold))
    return margin - gamma * std * slope
