"""Chooses the kind of mechanism that a feature's values call for."""

import numpy as np

from models.arrays import Array
from models.mechanisms.auto.mechanism import Auto
from models.mechanisms.base import Mechanism, Observations
from models.mechanisms.discrete.censored import Censored, is_heaped
from models.mechanisms.discrete.hurdle import Hurdle, fit_gate
from models.mechanisms.discrete.ordered_probit import Threshold
from models.mechanisms.discrete.rank import RankRegression
from models.mechanisms.fallback import best_of, or_simple
from models.mechanisms.registry import mechanism_class
from models.spec import Family

# An integer with no more distinct values than this is a count: each value gets its own threshold.
_COUNT_LEVELS = 20
# With fewer amounts than this besides the zeros, nothing can be learnt of their size.
_LEAST_AMOUNTS = 20
_SKEWED = 1.5


def discrete_kind(data: Observations) -> str | None:
    """The mechanism that serves a discrete feature in every method, or None for an amount."""
    y = data.without_codes().y
    distinct = len(np.unique(y))
    if data.feature.type == "categorical" and distinct > 2:
        return "gumbel"
    is_count = data.feature.type == "integer" and distinct <= min(_COUNT_LEVELS, len(y) // 3)
    is_rare = np.count_nonzero(y) < _LEAST_AMOUNTS
    return "threshold" if is_count or is_rare or distinct <= 2 or not data.feature.is_numeric else None


def fit_mechanism(data: Observations, family: Family) -> Mechanism:
    """The mechanism of `family` for the rows that are not at a code, unless a simple one forecasts them better."""
    kind, data = discrete_kind(data), data.without_codes()
    if kind == "gumbel":
        return mechanism_class(kind).fit(data)
    if kind:
        return or_simple(Threshold.fit(data), data)
    if family == "auto":
        return or_simple(_fit_auto(data), data)
    mechanism = Hurdle.fit(data, family) if _often_zero(data.y) else mechanism_class(family).fit(data)
    # The paper's point baselines are the simple mechanisms of their kind.
    return mechanism if family in ("linear", "kernel_ridge") else or_simple(mechanism, data, family)


def _fit_auto(data: Observations) -> Mechanism:
    """Where many rows share zero, a floor or a cap, the candidates are in the order of their preference."""
    y, often_zero = data.y, _often_zero(data.y)
    has_floor, has_cap = is_heaped(y, y.min()), is_heaped(y, y.max())
    if not (often_zero or has_floor or has_cap):
        return Auto.fit(data)
    # One score may explain both a heap and the amounts; then those who just leave the heap stay near it.
    candidates: list[Mechanism] = [Censored.fit(data)] if has_floor or has_cap else []
    if not candidates or abs(np.mean((y - y.mean()) ** 3)) > _SKEWED * y.std() ** 3:
        candidates.append(RankRegression.fit(data))
    if often_zero:
        amounts = data.take(y != 0)
        amount = Censored.fit(amounts) if has_cap and y.max() else Auto.fit(amounts)
        candidates.append(Hurdle(fit_gate(data), amount))
    else:
        candidates.append(Auto.fit(data))
    return best_of(candidates, data)


def _often_zero(y: Array) -> bool:
    # In a signed feature, zero may be just one more value, no commoner than the others.
    others = np.unique(y[y != 0], return_counts=True)[1].max()
    return is_heaped(y, 0.0) and bool(y.min() >= 0 or np.count_nonzero(y == 0) >= 2 * others)
