"""The constraint of the recourse problem: the paper's Eq. (8) and (10), with the threshold of Eq. (9)."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array


def moments(h: Array) -> tuple[float, float]:
    """The mean and standard deviation of samples `[S]`, exact where they are all equal."""
    shifted = h - h[0]
    mean = float(shifted.sum()) / len(h)
    return float(h[0]) + mean, math.sqrt(max(float(shifted @ shifted) / len(h) - mean * mean, 0))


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
    is_dated: bool = False  # by a history. A rule then counts only in the joint chance

    @property
    def numbers(self) -> tuple[float, float, float, bool]:
        """As the compiled margins take them."""
        return float(self.threshold), float(self.gamma), float(self.probability or 0), self.is_dated
