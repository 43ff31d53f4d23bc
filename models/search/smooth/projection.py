"""The cheapest point of a box that meets `C` linear constraints on `K` variables, by ascent on the dual (Hildreth)."""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper

SWEEPS, FUTILE_SWEEPS = 20_000, 50  # at most, and where the constraints cannot all hold
# The L1 norm is made strictly convex by a proximal term, which is weaker than it by this factor.
_WEAKER = 5.0
_TOLERANCE = 1e-7
# The rows of `box`.
_LOW, _HIGH, _POINT, _PULL, _CENTRE = range(5)


@helper
def nearest(slopes: Array, needs: Array, box: Array, width: int, is_l1: bool) -> float:
    """Finds the least point such that `slopes @ point >= needs[0]`, and gives by how much it falls short.

    Where the constraints cannot all hold, the first gives way.

    Args:
        slopes: `[C, K]`, of which `width` columns count.
        needs: `[2, C]`. The second row is scratch space for the multipliers.
        box: `[5, K]`: the bounds, the point that is found, and scratch space.
    """
    size = 0.0
    for c in range(len(slopes)):
        needs[1, c], steepest = 0.0, 0.0
        for k in range(width):
            box[_PULL, k] = box[_CENTRE, k] = 0.0
            steepest = max(steepest, abs(slopes[c, k]))
        size = max(size, abs(needs[0, c]) / steepest if steepest and (c == 0 or needs[0, c] > 0) else 0.0)
    for sweep in range(SWEEPS):
        moved = excess = 0.0
        for c in range(len(slopes)):
            multiplier = _multiplier(slopes[c], needs[0, c], needs[1, c], box, width, is_l1 * _WEAKER * size)
            for k in range(width):
                box[_PULL, k] += (multiplier - needs[1, c]) * slopes[c, k]
                moved = max(moved, abs((multiplier - needs[1, c]) * slopes[c, k]))
            needs[1, c], excess = multiplier, excess + multiplier * needs[0, c]
        # They cannot if their sum, weighted by the multipliers, is beyond the box (Farkas).
        for k in range(width):
            pull = box[_PULL, k] - box[_CENTRE, k]
            excess -= max(pull * box[_LOW, k], pull * box[_HIGH, k])
            if is_l1:
                moved = max(moved, abs(box[_POINT, k] - box[_CENTRE, k]))
                box[_PULL, k], box[_CENTRE, k] = pull + box[_POINT, k], box[_POINT, k]
        if moved <= _TOLERANCE * size or (len(slopes) == 1 and not is_l1) or (excess > 0 and sweep >= FUTILE_SWEEPS):
            break
    shortfall = 0.0
    for c in range(len(slopes)):
        lacking, tolerance = needs[0, c], 1e-5 * (c > 0)
        for k in range(width):
            lacking, tolerance = lacking - slopes[c, k] * box[_POINT, k], 1e-3 if slopes[c, k] else tolerance
        shortfall += lacking * (lacking > tolerance)
    return shortfall


@helper
def _multiplier(slope: Array, need: float, old: float, box: Array, width: int, threshold: float) -> float:
    """The least multiplier that meets one constraint as far as the box can, in place of the `old`. Sets the point.

    What the point gains is piecewise linear in the multiplier, so this goes from knot to knot.
    """
    at, gain = -old, _gain(slope, -old, box, width, threshold)
    while gain < need:
        knot = np.inf
        for k in range(width):
            low, high = box[_LOW, k], box[_HIGH, k]
            for edge in (
                -threshold,
                threshold,
                low + math.copysign(threshold, low),
                high + math.copysign(threshold, high),
            ):
                if slope[k] and at < (edge - box[_PULL, k]) / slope[k] < knot:
                    knot = (edge - box[_PULL, k]) / slope[k]
        if knot == np.inf:
            break
        more = _gain(slope, knot, box, width, threshold)
        at, gain = (knot, more) if more < need else (at + (knot - at) * (need - gain) / (more - gain), need)
    _gain(slope, at, box, width, threshold)
    return old + at


@helper
def _gain(slope: Array, change: float, box: Array, width: int, threshold: float) -> float:
    """Sets the point for a `change` in one multiplier, and gives `slope @ point`."""
    gain = 0.0
    for k in range(width):
        pull = box[_PULL, k] + change * slope[k]
        box[_POINT, k] = min(max(pull - min(max(pull, -threshold), threshold), box[_LOW, k]), box[_HIGH, k])
        gain += slope[k] * box[_POINT, k]
    return gain
