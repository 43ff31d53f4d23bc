"""The constraint of the recourse problem: the paper's Eq. (8) and (10), with the threshold of Eq. (9).

Shapes: `B` candidate actions, `S` Monte Carlo samples of h for each.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array


def moments(h: Array) -> tuple[Array, Array]:
    """The mean and standard deviation `[B]` of `[B, S]`, exact where all samples are equal."""
    shifted = h - h[:, :1]
    mean = shifted.sum(1) / h.shape[1]
    variance = np.einsum("bs,bs->b", shifted, shifted) / h.shape[1] - mean * mean
    return h[:, 0] + mean, np.sqrt(np.maximum(variance, 0))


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
        if h.shape[1] == 1:
            return self._logits(h[:, 0])
        mean, std = moments(h)
        margin, gap = self._logits(mean), mean - self.threshold
        # The logit's secant converts the deviation to logits, so the margin is 0 exactly where LCB = threshold.
        slope = np.full(len(h), 1 / (self.threshold * (1 - self.threshold)))
        np.divide(margin, gap, out=slope, where=np.abs(gap) > 1e-9)
        margin = margin - self.gamma * std * slope
        if self.probability is not None:
            margin = np.minimum(margin, self._logits(worst(h, self.probability)))
        return margin

    def _logits(self, h: Array) -> Array:
        """logit(h) - logit(threshold); exactly 0 at a tie, which is an approval."""
        h = np.minimum(np.maximum(h, 1e-200), 1 - 1e-15)
        return np.log(h * (1 - self.threshold) / (self.threshold * (1 - h)))
