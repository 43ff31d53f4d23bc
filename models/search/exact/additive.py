"""Bounds the cost of reaching a score that is a sum of one curve for each input: scorecards and linear models.

This is a multiple-choice knapsack with a limit on the number of actions. Its Lagrangian relaxation, the least
cost − λ × score, separates by variable, and gives a lower bound for each λ ≥ 0. The best λ is found by intersecting the
lines of a solution that falls short and one that passes, as in Dyer's and Zemel's methods for that problem.
"""

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper
from models.search.exact.domains import (
    HIGH,
    INTERCEPT,
    LOW,
    SLOPE,
    Domains,
    cost_of,
    on_step,
    snap,
)

_MAX_ITERATIONS = 60
_CONVERGED = 1e-10
# Rows of the scratch space: the solutions that fall short, that pass and that was last found, and each action's gain.
SHORT, PASSING, _FOUND, _GAINS = range(4)


@helper
def score_range(domains: Domains, slot: int, low: float, high: float) -> tuple[float, float]:
    """The least and the most that an input adds between `low` and `high`."""
    least, most, segments = np.inf, -np.inf, domains.segments
    for at in range(domains.starts[slot], domains.starts[slot + 1]):
        start, end = max(low, segments[at, LOW]), min(high, segments[at, HIGH])
        if start <= end:
            slope, intercept = segments[at, SLOPE], segments[at, INTERCEPT]
            first, last = (intercept + slope * start, intercept + slope * end) if slope else (intercept, intercept)
            least, most = min(least, first, last), max(most, first, last)
    return least, most


@helper
def relax(
    domains: Domains, box: Array, need: float, budget: float, work: Array, point: Array
) -> tuple[float, float, int, float]:
    """A lower bound on the cost at which the variables add `need` within `box`, which is infinite if they cannot.

    Also gives λ, and where to split the box: a variable (or -1), and the last value of the lower part. `point` is set
    to the relaxation's solution, rounded towards `work[PASSING]`. `work` is `[4, A]`.
    """
    count = len(domains.variables)
    short_cost, short_score = _minimise(domains, box, 1.0, 0.0, work, np.int64(SHORT))
    cost, score = _minimise(
        domains, box, 1.0 if short_score >= need else 0.0, 0.0 if short_score >= need else 1.0, work, np.int64(PASSING)
    )
    if score < need:
        return np.inf, 0.0, -1, 0.0
    bound, multiplier = short_cost, 0.0
    for _ in range(_MAX_ITERATIONS if short_score < need else 0):
        multiplier = max(cost - short_cost, 0.0) / (score - short_score)
        found_cost, found_score = _minimise(domains, box, 1.0, multiplier, work, np.int64(_FOUND))
        bound = max(bound, found_cost + multiplier * (need - found_score))
        if bound >= min(budget, (short_cost + multiplier * (need - short_score)) * (1 - _CONVERGED)):
            break
        if found_score >= need:
            cost, score = found_cost, found_score
        else:
            short_cost, short_score = found_cost, found_score
        for slot in range(count):
            work[PASSING if found_score >= need else SHORT, slot] = work[_FOUND, slot]
    share = min((need - short_score) / (score - short_score) * (1 + _CONVERGED), 1.0) if short_score < need else 1.0
    chosen, split, largest = -1, 0.0, -1.0
    for slot in range(count):
        short, passing = work[SHORT, slot], work[PASSING, slot]
        point[slot] = passing
        if short != passing:
            low, high = min(short, passing), max(short, passing)
            between = min(max(short + share * (passing - short), low), high)
            point[slot] = snap(domains, slot, between, np.int64(1 if passing > short else -1))
            gap = abs(score_range(domains, slot, short, short)[0] - score_range(domains, slot, passing, passing)[0])
            if gap > largest:
                chosen, split, largest = slot, _split(domains, slot, low, between, high), gap
    return bound, multiplier, chosen, split


@helper
def _split(domains: Domains, slot: int, low: float, between: float, high: float) -> float:
    """The end of a segment from `low` up to `high`, the nearest to `between`; or, within one segment, `between`."""
    split, distance = between if between < high else low, np.inf
    for at in range(domains.starts[slot], domains.starts[slot + 1]):
        end = domains.segments[at, HIGH]
        if low <= end < high and abs(end - between) < distance:
            split, distance = end, abs(end - between)
    return split


@helper
def _minimise(
    domains: Domains, box: Array, cost_weight: float, score_weight: float, work: Array, row: int
) -> tuple[float, float]:
    """The cost and score of the action in `box` that minimises their weighted difference. It goes to `work[row]`."""
    own, segments, count = domains.variables, domains.segments, len(domains.variables)
    free, wanted = domains.max_actions, 0
    for slot in range(count):
        before, step = own[slot].before, own[slot].unit * own[slot].has_step
        least, staying, chosen = np.inf, np.inf, before
        for at in range(domains.starts[slot], domains.starts[slot + 1]):
            low, high = max(box[0, slot], segments[at, LOW]), min(box[1, slot], segments[at, HIGH])
            if low > high:
                continue
            pull = score_weight * segments[at, SLOPE]
            # The cost is convex along a segment, which lies to one side of the present value.
            if cost_weight and domains.power == 2:
                value = min(max(before + pull / (2 * own[slot].price ** 2), low), high)
            else:
                pays = abs(pull) > cost_weight * own[slot].price
                value = (high if pull > 0 else low) if pays else min(max(before, low), high)
            if step and low < value < high:
                value = min(
                    max(on_step(value - step / 2, np.int64(1), step, own[slot].origin, own[slot].digits), low), high
                )
            loss = cost_weight * cost_of(domains, slot, value) - pull * value - score_weight * segments[at, INTERCEPT]
            if value == before:
                staying = loss
            if loss < least:
                least, chosen = loss, value
        work[row, slot], work[_GAINS, slot] = chosen if least < staying else before, staying - least
        wanted += least < staying
    # The actions that gain least give way. One that the box forces gains without limit.
    for _ in range(wanted - free):
        weakest = -1
        for slot in range(count):
            if work[_GAINS, slot] > 0 and (weakest < 0 or work[_GAINS, slot] < work[_GAINS, weakest]):
                weakest = slot
        work[row, weakest], work[_GAINS, weakest] = own[weakest].before, 0.0
    cost = score = 0.0
    for slot in range(count):
        cost += cost_of(domains, slot, work[row, slot])
        score += score_range(domains, slot, work[row, slot], work[row, slot])[0]
    return cost, score
