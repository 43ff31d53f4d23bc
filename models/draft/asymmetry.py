"""Tells cause from effect by likelihood, where both directions imply the same independences.

If the effect is a curve of the cause plus scaled independent noise, the same model usually fits worse the other way
round. A linear relation between Gaussian features fits alike both ways.
"""

from collections.abc import Sequence

import numpy as np
from scipy.stats import differential_entropy

from models.arrays import Array

_FEWEST_ROWS, _MOST_ROWS = 200, 3000
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# Entropies are estimated from the gaps between values, which ties would close.
_LEAST_DISTINCT = 0.9
# Of the difference in log-likelihood for each row, times the root of the rows.
_CLEAR = 2.0


def favoured(values: Array, a: int, b: int, given: Sequence[int]) -> tuple[int, int] | None:
    """The direction between two columns of `values` `[n, d]` that clearly fits better, given their common causes."""
    table = values[:, [a, b, *given]]
    table = table[~np.isnan(table).any(axis=1)][:_MOST_ROWS]
    first, second, *others = table.T
    if len(table) < _FEWEST_ROWS or min(len(np.unique(first)), len(np.unique(second))) < _LEAST_DISTINCT * len(table):
        return None
    forwards = _entropy(first, others) + _entropy(second, [first, *others])
    backwards = _entropy(second, others) + _entropy(first, [second, *others])
    lead = (backwards - forwards) * np.sqrt(len(table))
    return (a, b) if lead > _CLEAR else (b, a) if lead < -_CLEAR else None


def _entropy(y: Array, causes: Sequence[Array]) -> float:
    """Of `y` `[n]` given its causes, with a location and a log scale that are piecewise linear in each."""
    columns = [np.ones(len(y))]
    for x in causes:
        columns += [x, *(np.maximum(x - knot, 0) for knot in np.quantile(x, _KNOTS))]
    design = np.column_stack(columns)
    design /= np.linalg.norm(design, axis=0) + 1e-300
    residual = y - design @ np.linalg.lstsq(design, y)[0]
    size = np.abs(residual)
    log_scale = design @ np.linalg.lstsq(design, np.log(size + 0.05 * size.mean() + 1e-300))[0]
    with np.errstate(all="ignore"):
        return float(differential_entropy(residual / np.exp(log_scale)) + log_scale.mean())
