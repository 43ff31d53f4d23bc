"""Chooses the kind of mechanism that a feature's values call for."""

import numpy as np

from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.registry import mechanism_class
from models.spec import Family

# An integer with no more distinct values than this is a count: each value gets its own threshold.
_COUNT_LEVELS = 20
# An amount that is exactly zero in this share of rows is zero for a reason.
_ZERO_SHARE = 0.03


def discrete_kind(data: Observations) -> str | None:
    """The mechanism that serves a discrete feature in every method, or None for an amount."""
    distinct = len(np.unique(data.y))
    if data.feature.type == "categorical" and distinct > 2:
        return "gumbel"
    is_count = data.feature.type == "integer" and distinct <= min(_COUNT_LEVELS, len(data.y) // 3)
    return "threshold" if is_count or distinct <= 2 or not data.feature.is_numeric else None


def fit_mechanism(data: Observations, family: Family) -> Mechanism:
    if kind := discrete_kind(data):
        return mechanism_class(kind).fit(data)
    zeros = np.count_nonzero(data.y == 0)
    if zeros < max(5, _ZERO_SHARE * len(data.y)) or _zero_is_ordinary(data):
        return mechanism_class(family).fit(data)
    from models.mechanisms.censored import Censored, is_censored
    from models.mechanisms.hurdle import Hurdle

    return (Censored if is_censored(data) else Hurdle).fit(data, family)


def _zero_is_ordinary(data: Observations) -> bool:
    """Whether zero is just one more value of a signed feature, no commoner than the others."""
    values, counts = np.unique(data.y, return_counts=True)
    return bool(values[0] < 0 and counts[values == 0][0] < 2 * counts[values != 0].max())
