"""What a page needs to draw a mechanism against each parent: its held-out forecast and band, over the data.

Rows are grouped by the parent, and the other parents vary as they do in each group, so the band should hold 95% of
the points. Values are encoded: `parent_levels` and `levels` name the codes.
"""

from typing import Any

import numpy as np

from models.arrays import Array
from models.diagnostics.dependence import dependence, terms
from models.mechanisms.base import Observations, is_code

_MOST_PARENTS = 4
_MOST_GROUPS, _GROUP_ROWS = 20, 20
_POINTS = 150


def curves(data: Observations, draws: Array) -> list[dict[str, Any]]:
    """One for each of the parents most related to the feature. `draws` `[n, S]` are held out."""
    own = terms(data.feature, data.y)
    strength = [dependence(own, terms(p, x)).effect_size for p, x in zip(data.parents, data.x.T, strict=True)]
    slots = np.argsort(-np.array(strength), kind="stable")[:_MOST_PARENTS].tolist()
    amounts = {slot: ~is_code(data.parents[slot], data.x[:, slot]) for slot in slots}
    return [_curve(data.take(rows), draws[rows], slot) for slot, rows in amounts.items() if rows.any()]


def _curve(data: Observations, draws: Array, slot: int) -> dict[str, Any]:
    feature, parent, x, y = data.feature, data.parents[slot], data.x[:, slot], data.y
    groups = _groups(x, parent.is_numeric)
    level = None
    if feature.type == "categorical":
        # Categories have no mean, so the share of the commonest is drawn, with the band of a group's observed share.
        code = int(np.bincount(y.astype(int)).argmax())
        level, y, draws = feature.levels[code], y == code, draws == code
        shares = np.array([draws[rows].mean() for rows in groups])
        half_width = 1.96 * np.sqrt(shares * (1 - shares) / [len(rows) for rows in groups])
        low, high = np.clip([shares - half_width, shares + half_width], 0, 1)
    else:
        method: Any = "linear" if feature.is_numeric else "nearest"
        low, high = np.array([np.quantile(draws[rows, ::3], [0.025, 0.975], method=method) for rows in groups]).T
    shown = np.random.default_rng(data.seed).permutation(len(y))[: _POINTS if level is None else 0]
    return {
        "feature": feature.name,
        "parent": parent.name,
        "level": level,
        "levels": list(feature.levels) if feature.type == "ordinal" else None,
        "parent_levels": None if parent.is_numeric else list(parent.levels),
        "x": _rounded([x[rows].mean() for rows in groups]),
        "expected": _rounded([draws[rows].mean() for rows in groups]),
        "low": _rounded(low),
        "high": _rounded(high),
        "observed": _rounded([y[rows].mean() for rows in groups]),
        "points": [_rounded([x[row], y[row]]) for row in shown],
    }


def _groups(x: Array, is_numeric: bool) -> list[Array]:
    """The rows of each group, from low to high: one for each value where there are few, else about equal in size."""
    values, index = np.unique(x, return_inverse=True)
    if is_numeric and len(values) > _MOST_GROUPS:
        count = int(np.clip(len(x) // _GROUP_ROWS, 2, _MOST_GROUPS))
        # The ends are cut finer, since that is where plans take people.
        cuts = np.quantile(x, (1 - np.cos(np.pi * np.arange(1, count) / count)) / 2)
        index = np.searchsorted(cuts, x)
    return [np.flatnonzero(index == group) for group in np.unique(index)]


def _rounded(numbers: Any) -> list[float]:
    return [float(f"{number:.5g}") for number in numbers]
