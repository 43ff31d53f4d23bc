"""Confidence intervals for a share, a mean and a median."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel
from scipy.special import bdtr, stdtrit

from models.arrays import Array

_Z = 1.959964


class Estimate(BaseModel):
    """A figure with its 95% interval, whose ends are null where the people are too few."""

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


def median(values: Array) -> Estimate:
    """The median of `values` `[n]`, between the order statistics that hold it at least 95% of the time."""
    ordered, n = np.sort(values), len(values)
    outside = int(np.count_nonzero(bdtr(np.arange(n), n, 0.5) <= 0.025))
    low, high = (float(ordered[outside - 1]), float(ordered[-outside])) if outside else (None, None)
    return Estimate(value=float(np.median(ordered)), low=low, high=high)
