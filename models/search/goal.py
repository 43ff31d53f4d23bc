"""The constraint of the recourse problem: the paper's Eq. (8) and (10), with the threshold of Eq. (9).

Shapes: `B` candidate actions, `S` Monte Carlo samples of h for each.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel


def moments(h: Array) -> tuple[float, float]:
    """The mean and standard deviation of samples `[S]`, exact where they are all equal."""
    shifted = h - h[0]
    mean = float(shifted.sum()) / len(h)
    return float(h[0]) + mean, math.sqrt(max(float(shifted @ shifted) / len(h) - mean * mean, 0))


def worst(samples: Array, share: float) -> Array:
    """The highest value `[B]` that at least `share` of the samples `[B, S]` reach."""
    rank = samples.shape[1] - max(1, math.ceil(share * samples.shape[1] - 1e-9))
    return np.partition(samples, rank, axis=1)[:, rank]


def extrapolate(costs: Array, margins: Array, start: float) -> Array:
    """The cost at which the margin would reach 0, on a line from `start`, the margin of doing nothing."""
    gains = margins - start
    return np.divide(-start * costs, gains, out=np.full(costs.shape, np.inf), where=gains > 1e-9)


@dataclass(frozen=True)
class Goal:
    """The lower confidence bound (LCB) of Eq. (9) reaches the threshold: `mean - gamma * std >= threshold`.

    Where `probability` is given, so does the chance constraint `P(h >= threshold) >= probability`.
    """

    threshold: float
    gamma: float
    probability: float | None = None

    def margin(self, h: Array) -> Array:
        """`[B, S]` to `[B]`, at least 0 where the goal is met. It is in logits, as h is flat far from the threshold."""
        margin = _lcb_margin(np.require(h, float, ("C", "W")), self.threshold, float(self.gamma))
        if self.probability is None or h.shape[1] == 1:
            return margin
        return np.minimum(margin, _lcb_margin(worst(h, self.probability)[:, None].copy(), self.threshold, 0.0))


@kernel
def _lcb_margin(h: Array, threshold: float, gamma: float) -> Array:
    """logit(mean) - logit(threshold), less gamma deviations; exactly 0 at a tie, which is an approval."""
    margins, size = np.empty(len(h)), h.shape[1]
    for row in range(len(h)):
        total = squares = 0.0
        for sample in h[row]:
            total, squares = total + (sample - h[row, 0]), squares + (sample - h[row, 0]) ** 2
        mean, std = h[row, 0] + total / size, math.sqrt(max(squares / size - (total / size) ** 2, 0.0))
        inside = min(max(mean, 1e-200), 1 - 1e-15)
        margin = math.log(inside * (1 - threshold) / (threshold * (1 - inside)))
        # The logit's secant converts the deviation to logits, so the margin is 0 exactly where LCB = threshold.
        slope = margin / (mean - threshold) if abs(mean - threshold) > 1e-9 else 1 / (threshold * (1 - threshold))
        margins[row] = margin - gamma * std * slope
    return margins
