"""The cheapest point of a box that meets linear constraints, for `N` problems of `K` variables and `C` constraints."""

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.spec import Norm

# A unit by which the first constraint falls short costs as much as a step of this length.
_SHORTFALL = 1e3
# An L1 problem is solved as the L2 projection of a point this far away, which has the same solution (Mangasarian).
_FAR = 1e3


def nearest(slopes: Array, needs: Array, low: Array, high: Array, norm: Norm) -> Array:
    """The least `u` `[N, K]` within `low` and `high` such that `slopes @ u >= needs`.

    `slopes` is `[N, C, K]` and `needs` `[N, C]`. Where the constraints cannot all hold, the first gives way.
    """
    points, is_open = _with_one_active(slopes, needs, low, high, norm == "l1")
    for row in is_open.nonzero()[0]:
        free = low[row] < high[row]
        lacking = needs[row] - slopes[row][:, ~free] @ low[row, ~free]
        solved = _least_distance(slopes[row][:, free], lacking, low[row, free], high[row, free], norm)
        if solved is not None:
            points[row, free] = solved
    return points


@kernel
def _with_one_active(slopes: Array, needs: Array, low: Array, high: Array, is_l1: bool) -> tuple[Array, Array]:
    """Solves each problem in which one constraint implies the rest. `is_open` `[N]` marks the others."""
    count, constraints, width = slopes.shape
    points, is_open = np.empty((count, width)), np.ones(count, np.bool_)
    for row in range(count):
        # The first comes last, so that its point stays where none will do.
        for active in range(constraints - 1, -1, -1):
            _meet(slopes[row, active], needs[row, active], low[row], high[row], is_l1, points[row])
            is_open[row] = False
            for other in range(constraints):
                lacking, most = needs[row, other], 0.0
                for k in range(width):
                    slope = slopes[row, other, k]
                    lacking -= slope * points[row, k]
                    most += slope * ((high[row, k] if slope > 0 else low[row, k]) - points[row, k])
                # What the box cannot give is asked for as far as it can.
                is_open[row] |= other != active and min(lacking, most) > 1e-12
            if not is_open[row]:
                break
    return points, is_open


@helper
def _meet(slope: Array, need: float, low: Array, high: Array, is_l1: bool, point: Array) -> None:
    """One constraint. From the cheapest point of the box, moves along straight pieces until `need` is met."""
    width, multiplier = len(slope), 0.0
    for k in range(width):
        point[k] = min(max(0.0, low[k]), high[k])
        need -= slope[k] * point[k]
    for _ in range(2 * width):
        if need <= 0:
            return
        if is_l1:
            # The steepest variable that has room left moves alone.
            best, end = -1, 0.0
            for k in range(width):
                own = high[k] if slope[k] > 0 else low[k]
                if slope[k] != 0 and point[k] != own and (best < 0 or abs(slope[k]) > abs(slope[best])):
                    best, end = k, own
            if best < 0:
                return
            gain = slope[best] * (end - point[best])
            point[best] = end if gain <= need else point[best] + need / slope[best]
            need -= gain
        else:
            # The point is the slope times a multiplier, clipped. A piece ends where a variable meets a bound.
            rate, knot = 0.0, np.inf
            for k in range(width):
                if slope[k] != 0:
                    first, last = min(low[k] / slope[k], high[k] / slope[k]), max(low[k] / slope[k], high[k] / slope[k])
                    if multiplier < last and first < last:
                        rate += slope[k] ** 2 if first <= multiplier else 0.0
                        knot = min(knot, last if first <= multiplier else first)
            if knot == np.inf:
                return
            gain = rate * (knot - multiplier)
            multiplier = knot if gain <= need else multiplier + need / rate
            need -= gain
            for k in range(width):
                point[k] = min(max(multiplier * slope[k], low[k]), high[k])


def _least_distance(slopes: Array, needs: Array, low: Array, high: Array, norm: Norm) -> Array | None:
    """One problem, as non-negative least squares on its dual (Lawson and Hanson). None where it is contradictory."""
    from scipy.optimize import nnls  # slow to import, and needed only where two constraints bind

    lengths = np.sqrt((slopes * slopes).sum(1))
    lengths[lengths == 0] = np.inf
    slopes, needs = slopes / lengths[:, None], needs / lengths
    most = np.maximum(slopes * low, slopes * high).sum(1)
    needs = np.minimum(needs, most - 1e-9 * np.abs(most))
    # In units of the problem's own size, as the solver's tolerances are absolute.
    unit = max(np.abs(np.clip(0, low, high)).max(), needs.max(), 1e-12)
    needs, least, greatest = (np.clip(each / unit, -1e4, 1e4) for each in (needs, low, high))
    shift, width = 0.0, len(low)
    if norm == "l1":
        # Rises and falls are variables of their own.
        slopes, shift = np.hstack([slopes, -slopes]), _FAR
        least, greatest = np.maximum([*least, *-greatest], 0), np.maximum([*greatest, *-least], 0)
    # A column for each constraint and bound; a row for each variable, for the shortfall, and for the needs.
    size = len(least)
    dual = np.zeros((size + 2, len(needs) + 2 * size))
    dual[:size] = np.hstack([slopes.T, np.eye(size), -np.eye(size)])
    dual[size, 0] = 1 / (_SHORTFALL * (1 + shift) ** 0.5)
    dual[-1] = (np.concatenate([needs, least, -greatest]) + shift * dual[:size].sum(0)) / (1 + shift)
    target = np.zeros(size + 2)
    target[-1] = 1
    try:
        residual = dual @ nnls(dual, target, maxiter=20 * dual.shape[1])[0] - target
    except RuntimeError:  # it may cycle on a degenerate problem
        return None
    if residual[-1] > -1e-11:
        return None
    point = -residual[:size] / residual[-1] * (1 + shift) - shift
    return np.clip(unit * (point[:width] - point[width:] if norm == "l1" else point), low, high)
