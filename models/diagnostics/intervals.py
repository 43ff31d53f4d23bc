"""Confidence intervals for a share and for a mean."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel
from scipy.special import stdtrit

from models.arrays import Array

_Z = 1.959964


class Estimate(BaseModel):
    """A figure with its 95% interval, whose ends are null where one person is too few."""

    value: float
    low: float | None
    high: float | None


def wilson(hits: int, n: int) -> Estimate:
    centre = (hits + _Z**2 / 2) / (n + _Z**2)
    reach = _Z * math.sqrt(hits * (n - hits) / n + _Z**2 / 4) / (n + _Z**2)
    return Estimate(value=hits / n, low=centre - reach if hits else 0.0, high=centre + reach if hits < n else 1.0)


def student(values: Sequence[float] | Array, tail: float = 0.025) -> Estimate:
    """The mean of `values` `[n]`, with an interval that leaves `tail` on each side."""
    mean, n = float(np.mean(values)), len(values)
    if n < 2:
        return Estimate(value=mean, low=None, high=None)
    reach = float(stdtrit(n - 1, 1 - tail) * np.std(values, ddof=1) / math.sqrt(n))
    return Estimate(value=mean, low=mean - reach, high=mean + reach)
