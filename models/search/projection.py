"""The cheapest point of a box that meets linear constraints, for `N` problems of `K` variables at once."""

import numpy as np

from models.arrays import Array
from models.spec import Norm

_MIXTURES = 13
_FOLDS = 5


def nearest(slopes: Array, needs: Array, low: Array, high: Array, norm: Norm) -> Array:
    """The least `u` `[N, K]` within `low` and `high` such that `slopes @ u >= needs`.

    `slopes` is `[N, C, K]` and `needs` `[N, C]`. Where the constraints cannot all hold, the first gives way.
    """
    slope, need = slopes[:, 0], needs[:, 0]
    point = _meet(slope, need, low, high, norm)
    if slopes.shape[1] == 1:
        return point
    lengths = np.linalg.norm(slopes, axis=2)
    lengths[lengths == 0] = np.inf
    slopes, needs = slopes / lengths[..., None], needs / lengths
    slope, need = slopes[:, 0].copy(), needs[:, 0].copy()
    # Each round folds the most broken constraint into those met so far. Under L1 that is exact only once.
    for turn in range(1 if norm == "l1" or slopes.shape[1] == 2 else _FOLDS):
        lacking = needs - np.einsum("nck,nk->nc", slopes, point)
        lacking[:, 0] *= turn > 0
        broken = np.flatnonzero(lacking.max(1) > 1e-7 * np.abs(point).max(1))
        if not len(broken):
            return point
        pair = broken, lacking[broken].argmax(1)
        point[broken], slope[broken], need[broken] = _meet_both(
            slope[broken], need[broken], slopes[pair], needs[pair], low[broken], high[broken], norm
        )
    if slopes.shape[1] > 2:
        lacking = needs - np.einsum("nck,nk->nc", slopes, point)
        possible = np.maximum(slopes * low[:, None], slopes * high[:, None]).sum(2) >= needs
        stuck = np.flatnonzero((possible & (lacking > 1e-6 * np.abs(point).max(1, keepdims=True))).any(1))
        if len(stuck):
            # The programme solves L1 outright, and under L2 makes the least correction.
            start, rest = (point[stuck], lacking[stuck]) if norm == "l2" else (0, needs[stuck])
            point[stuck] = start + _programme(slopes[stuck], rest, low[stuck] - start, high[stuck] - start)
    return point


def _programme(slopes: Array, needs: Array, low: Array, high: Array) -> Array:
    """All `N` as one linear programme: keep the later constraints, then come closest to the first, then least L1."""
    # Imported on demand, since few requests get here and the import is slow.
    from scipy import optimize, sparse

    count, constraints, width = slopes.shape
    # The variables of each problem: rises and falls `[K]` each, and the shortfall of each constraint `[C]`.
    blocks = np.concatenate([slopes, -slopes, np.tile(np.eye(constraints), (count, 1, 1))], axis=2)
    prices = np.r_[np.ones(2 * width), 1e3, np.full(constraints - 1, 1e7)]
    least = np.c_[np.maximum(low, 0), np.maximum(-high, 0), np.zeros(needs.shape)]
    most = np.c_[np.maximum(high, 0), np.maximum(-low, 0), np.full(needs.shape, np.inf)]
    matrix = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
    solution = optimize.linprog(
        np.tile(prices, count), -matrix, -needs.ravel(), bounds=np.c_[least.ravel(), most.ravel()]
    )
    if solution.x is None:
        return np.clip(0, low, high)
    variables = solution.x.reshape(count, -1)
    return variables[:, :width] - variables[:, width : 2 * width]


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
    return _between(knots[rows, upper - 1], knots[rows, upper], gains[rows, upper - 1], gains[rows, upper], need)


def _meet_both(
    slope: Array, need: Array, other: Array, other_need: Array, low: Array, high: Array, norm: Norm
) -> tuple[Array, Array, Array]:
    """Two constraints that both bind act as one mixture of them. Gives the point, and that mixture."""
    rows = np.arange(len(slope))
    first, second = (np.maximum(np.linalg.norm(s, axis=1, keepdims=True), 1e-300) for s in (slope, other))
    start, end = np.c_[slope, need] / np.where(first > 1e-300, first, 1), np.c_[other, other_need] / second
    low, high = np.repeat(low, _MIXTURES, axis=0), np.repeat(high, _MIXTURES, axis=0)
    # Under L1 the point jumps as the mixture changes, so the mixture must be found more exactly.
    for _ in range(5 if norm == "l1" else 3):
        mixtures = start[:, None] + np.linspace(0, 1, _MIXTURES)[:, None] * (end - start)[:, None]
        flat = mixtures.reshape(len(low), -1)
        points = _meet(flat[:, :-1], flat[:, -1], low, high, norm).reshape(len(slope), _MIXTURES, -1)
        gains = np.einsum("nmk,nk->nm", points, other)
        enough = gains >= other_need[:, None]
        upper = np.maximum(np.where(enough.any(1), enough.argmax(1), _MIXTURES - 1), 1)
        start, end = mixtures[rows, upper - 1], mixtures[rows, upper]
    point = _between(
        points[rows, upper - 1], points[rows, upper], gains[rows, upper - 1], gains[rows, upper], other_need
    )
    return point, end[:, :-1], end[:, -1]


def _between(start: Array, end: Array, start_gain: Array, end_gain: Array, need: Array) -> Array:
    rise = end_gain - start_gain
    share = np.divide(need - start_gain, rise, out=(need > start_gain).astype(float), where=rise > 0)
    return start + np.minimum(np.maximum(share, 0), 1)[:, None] * (end - start)
