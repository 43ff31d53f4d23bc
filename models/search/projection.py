"""The cheapest point of a box that meets linear constraints, for `N` problems of `K` variables at once."""

from contextlib import suppress

import numpy as np

from models.arrays import Array
from models.spec import Norm

# A unit by which the first constraint falls short costs as much as a step of this length.
_SHORTFALL = 1e3


def nearest(slopes: Array, needs: Array, low: Array, high: Array, norm: Norm) -> Array:
    """The least `u` `[N, K]` within `low` and `high` such that `slopes @ u >= needs`.

    `slopes` is `[N, C, K]` and `needs` `[N, C]`. Where the constraints cannot all hold, the first gives way.
    """
    point = _meet(slopes[:, 0], needs[:, 0], low, high, norm)
    if slopes.shape[1] == 1:
        return point
    lengths = np.linalg.norm(slopes, axis=2)
    lengths[lengths == 0] = np.inf
    slopes, needs = slopes / lengths[..., None], needs / lengths
    # What the box cannot give is asked for as far as it can.
    most = np.maximum(slopes * low[:, None], slopes * high[:, None]).sum(2)
    needs = np.minimum(needs, most - 1e-9 * np.abs(most))
    size = np.maximum(np.abs(point).max(1), needs.max(1))
    rows = np.flatnonzero((needs - np.einsum("nck,nk->nc", slopes, point))[:, 1:].max(1) > 1e-9 * size)
    if len(rows):
        # In units of each problem's own size, as the solvers' tolerances are absolute.
        unit = size[rows, None]
        scaled = (np.clip(each[rows] / unit, -1e4, 1e4) for each in (needs, low, high))
        solved = unit * (_least_distance if norm == "l2" else _linear_programme)(slopes[rows], *scaled)
        point[rows] = np.where(np.isnan(solved), point[rows], np.clip(solved, low[rows], high[rows]))
    return point


def _meet(slope: Array, need: Array, low: Array, high: Array, norm: Norm) -> Array:
    """One constraint. As `need` grows, the solution runs along straight pieces between knots `[N, M, K]`."""
    rows = np.arange(len(slope))
    rest = np.minimum(np.maximum(0, low), high)
    if norm == "l2":
        divisor = np.where(slope == 0, np.inf, slope)
        multipliers = np.concatenate([np.zeros((len(slope), 1)), low / divisor, high / divisor], axis=1)
        multipliers = np.sort(np.maximum(multipliers, 0), axis=1)
        knots = np.minimum(np.maximum(multipliers[..., None] * slope[:, None], low[:, None]), high[:, None])
    else:
        turn = np.argsort(np.argsort(-np.abs(slope), axis=1, kind="stable"), axis=1)
        ends = np.where(slope > 0, high, np.where(slope < 0, low, rest))
        knots = np.where(turn[:, None] < np.arange(slope.shape[1] + 1)[:, None], ends[:, None], rest[:, None])
    gains = np.einsum("nmk,nk->nm", knots, slope)
    upper = np.minimum(np.maximum((gains < need[:, None]).sum(1), 1), gains.shape[1] - 1)
    start, start_gain = knots[rows, upper - 1], gains[rows, upper - 1]
    lacking, rise = need - start_gain, gains[rows, upper] - start_gain
    share = np.divide(lacking, rise, out=(lacking > 0).astype(float), where=rise > 0)
    return start + np.minimum(np.maximum(share, 0), 1)[:, None] * (knots[rows, upper] - start)


def _least_distance(slopes: Array, needs: Array, low: Array, high: Array) -> Array:
    """Under L2, as non-negative least squares on the dual. NaN where the later constraints contradict each other."""
    from scipy import optimize  # slow to import, and needed only where a limit binds

    count, constraints, width = slopes.shape
    # A column for each constraint and bound; a row for each variable, for the shortfall, and for the needs.
    duals = np.zeros((count, width + 2, constraints + 2 * width))
    duals[:, :width, :constraints] = slopes.transpose(0, 2, 1)
    duals[:, :width, constraints:] = np.hstack([np.eye(width), -np.eye(width)])
    duals[:, width, 0] = 1 / _SHORTFALL
    duals[:, -1] = np.hstack([needs, low, -high])
    target, points = np.eye(width + 2)[-1], np.full((count, width), np.nan)
    for row, dual in enumerate(duals):
        with suppress(RuntimeError):  # it may cycle on a degenerate problem
            residual = dual @ optimize.nnls(dual, target, maxiter=20 * dual.shape[1])[0] - target
            if residual[-1] < -1e-11:
                points[row] = -residual[:width] / residual[-1]
    return points


def _linear_programme(slopes: Array, needs: Array, low: Array, high: Array) -> Array:
    """Under L1, all `N` as one programme. The later constraints may fall short too, at a far higher price."""
    from scipy import optimize, sparse

    count, constraints, width = slopes.shape
    # The variables of each problem: rises and falls `[K]` each, and the shortfall of each constraint `[C]`.
    blocks = np.concatenate([slopes, -slopes, np.tile(np.eye(constraints), (count, 1, 1))], axis=2)
    prices = np.r_[np.ones(2 * width), _SHORTFALL, np.full(constraints - 1, _SHORTFALL**2)]
    least = np.hstack([np.maximum(low, 0), np.maximum(-high, 0), np.zeros(needs.shape)])
    most = np.hstack([np.maximum(high, 0), np.maximum(-low, 0), np.full(needs.shape, np.inf)])
    matrix = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
    bounds = np.column_stack([least.ravel(), most.ravel()])
    solution = optimize.linprog(np.tile(prices, count), -matrix, -needs.ravel(), bounds=bounds).x
    if solution is None:
        return np.full((count, width), np.nan)
    variables = solution.reshape(count, -1)
    return variables[:, :width] - variables[:, width : 2 * width]
