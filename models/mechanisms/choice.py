"""Chooses the kind of mechanism that a feature's values call for."""

import numpy as np

from models.arrays import Array
from models.mechanisms.auto.mechanism import Auto
from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.discrete.censored import Censored
from models.mechanisms.discrete.hurdle import Hurdle, gate_rows
from models.mechanisms.registry import mechanism_class
from models.spec import Family

# An integer with no more distinct values than this is a count: each value gets its own threshold.
_COUNT_LEVELS = 20
# An amount that is exactly zero in this share of rows is zero for a reason.
_ZERO_SHARE = 0.03
# With fewer amounts than this besides the zeros, nothing can be learnt of their size.
_LEAST_AMOUNTS = 20


def discrete_kind(data: Observations) -> str | None:
    """The mechanism that serves a discrete feature in every method, or None for an amount."""
    distinct = len(np.unique(data.y))
    if data.feature.type == "categorical" and distinct > 2:
        return "gumbel"
    is_count = data.feature.type == "integer" and distinct <= min(_COUNT_LEVELS, len(data.y) // 3)
    is_rare = np.count_nonzero(data.y) < _LEAST_AMOUNTS
    return "threshold" if is_count or is_rare or distinct <= 2 or not data.feature.is_numeric else None


def fit_mechanism(data: Observations, family: Family) -> Mechanism:
    if kind := discrete_kind(data):
        return mechanism_class(kind).fit(data)
    if not _often_zero(data.y):
        return mechanism_class(family).fit(data)
    hurdle = Hurdle.fit(data, family)
    if not isinstance(hurdle.amount, Auto) or data.y.min() < 0:
        return hurdle
    # One score may explain both the zeros and the amounts; then those who just leave zero get small amounts.
    censored = Censored.fit(data)
    two_parts = hurdle.gate.log_probability(gate_rows(data)).mean() + np.mean(data.y != 0) * hurdle.amount.log_score
    # The gate is scored on its own rows, which overstates its log likelihood by about one for each weight (AIC).
    optimism = (len(data.parents) + 2) / len(data.y)
    return censored if censored.log_density(data).mean() > two_parts - optimism else hurdle


def _often_zero(y: Array) -> bool:
    zeros = np.count_nonzero(y == 0)
    if zeros < max(5, _ZERO_SHARE * len(y)):
        return False
    # In a signed feature, zero may be just one more value, no commoner than the others.
    return bool(y.min() >= 0 or zeros >= 2 * np.unique(y[y != 0], return_counts=True)[1].max())
