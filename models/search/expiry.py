"""Counts over a window, for someone who adds no new event.

Nothing says when the events were, so each is taken to be anywhere in the window, independently of the others. After
`m` of `W` months each is then left with the chance `1 - m / W`, and the count is binomial.
"""

import math

import numpy as np
from scipy.special import bdtr

from models.arrays import Array
from models.schema.features import Feature

# A larger count expires in this many equal parts.
_MOST_EVENTS = 200


def remaining(feature: Feature, count: float, months: int, quantiles: Array) -> Array:
    """`[months + 1, S]`: what is left of `count` in each month, at `quantiles` `[S]`. It never rises."""
    assert feature.spec.window_months is not None
    events = min(math.ceil(abs(count)), _MOST_EVENTS)
    if not events:
        return np.zeros((months + 1, len(quantiles)))
    chance = np.maximum(1 - np.arange(months + 1) / feature.spec.window_months, 0)
    below = bdtr(np.arange(events), events, chance[:, None])
    left = np.array([row.searchsorted(quantiles) for row in below]) / events * count
    return left.round() if feature.type == "integer" else left
