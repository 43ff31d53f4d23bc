"""Brings one candidate down on the lattice: the cheapest action near it that passes on fresh samples.

Fresh samples are dear, so something cheaper proposes each try, corrected by the last one: a plane where the ground
is smooth, and the search's own samples where it is rough.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from models.arrays import Array
from models.search.descent import linearise, recall, root_of
from models.search.outcome import Outcome, judge
from models.search.polish import polish
from models.search.pool import Ground, Plane, Pool
from models.search.problem import overall

_TRIES = 9
# A saving below this share of the cost is within the sampling error, and not worth another try.
_TOLERANCE = 0.002
# A lever whose step costs more than this share of the plan is coarse: its neighbouring values are compared.
_COARSE = 0.0025
# A margin, in logits, that may be worth trading for cost.
_ROOM = 0.04
_ONLY = np.zeros(1, int)


def land(ground: Ground, values: Array, acted: Array, rng: np.random.Generator) -> Outcome | None:
    """`values` and `acted` are `[A]`. None if nothing near them passes."""
    problem, lattice = ground.problem, ground.lattice
    values = lattice.snap(values, acted)
    slides = bool((acted & lattice.slides).any())
    plane = recall(ground, values, acted) if slides and not lattice.rough else None
    if slides and not lattice.rough and (plane is None or _coarse(ground, plane).any()):
        plane = _plane(ground, values, acted)
    if plane is not None and _coarse(ground, plane).any():
        rounded = _by_plane(ground, plane, acted, 0)
        values = values if rounded is None else rounded

    best: Outcome | None = None
    failed: list[Outcome] = []
    for _ in range(_TRIES):
        settled, settled_acted = lattice.settle(values[None], acted[None])
        outcome = judge(problem, settled[0], settled_acted[0])
        if outcome.passes:
            best = outcome
        else:
            failed.append(outcome)
        if not slides:
            break
        proposal = None
        if plane is not None and len(failed) < 4:
            if problem.space.length((outcome.values - plane.values[0]) * problem.space.price) > 0.1 * outcome.cost:
                plane = _plane(ground, outcome.values, acted)
            plane = replace(plane, values=outcome.values[None], margins=outcome.margins[None])
            proposal = _by_plane(ground, plane, acted, len(failed) + (not outcome.is_certain))
        if (plane is None and not (best and failed)) or (proposal is None and best is None):
            proposal = _by_polish(ground, outcome, acted, len(failed), rng)
        if not _is_worth_trying(ground, proposal, best, failed):
            proposal = _halfway(ground, best, failed, acted)
        if proposal is None or not _is_worth_trying(ground, proposal, best, failed):
            break
        values = proposal
    return best


def _is_worth_trying(ground: Ground, values: Array | None, best: Outcome | None, failed: list[Outcome]) -> bool:
    if values is None or any((values == outcome.values).all() for outcome in failed):
        return False
    tolerance = 1e-9 if best is None or best.is_certain else _TOLERANCE
    return best is None or _sliding_cost(ground, values) < (1 - tolerance) * _sliding_cost(ground, best.values)


def _sliding_cost(ground: Ground, values: Array) -> float:
    """Beside a switch of category, an amount hardly shows in the cost, yet the person still has to find it."""
    space = ground.problem.space
    return float(space.length(space.efforts(values) * ground.lattice.slides))


def _halfway(ground: Ground, best: Outcome | None, failed: list[Outcome], acted: Array) -> Array | None:
    """Between what passes and the dearest that fails, where these are still far apart."""
    cheaper = [outcome for outcome in failed if best and outcome.cost < best.cost]
    if best is None:
        return None
    if not cheaper:
        # The search's few samples of a discrete descendant may jump just here, where the fresh ones leave room.
        if not ground.lattice.discrete_followers or best.is_certain or best.margins.min() < _ROOM:
            return None
        before = ground.problem.space.before
        return ground.lattice.snap(
            np.where(ground.lattice.slides, 0.95 * best.values + 0.05 * before, best.values), acted
        )
    short = max(cheaper, key=lambda outcome: outcome.cost)
    if _sliding_cost(ground, short.values) > (1 - 4 * _TOLERANCE) * _sliding_cost(ground, best.values):
        return None
    return ground.lattice.snap((best.values + short.values) / 2, acted)


def _plane(ground: Ground, values: Array, acted: Array) -> Plane:
    return linearise(ground, Pool.of(values[None], acted[None]), _ONLY, values[None])


def _coarse(ground: Ground, plane: Plane) -> Array:
    """`[K]`."""
    space, values, slots = ground.problem.space, plane.values[0], plane.slots[0]
    return (ground.lattice.units(values) * space.price)[slots] > _COARSE * _sliding_cost(ground, values)


def _by_plane(ground: Ground, plane: Plane, acted: Array, caution: int) -> Array | None:
    """The cheapest lattice point that the plane expects to pass. Each count of `caution` aims a little further."""
    space, lattice = ground.problem.space, ground.lattice
    slots, slopes, margins = plane.slots[0], plane.slopes[0], plane.margins[0]
    price, coarse = space.price[slots], _coarse(ground, plane)
    present = space.efforts(plane.values[0])[slots]
    centre = plane.values[0]
    if ground.problem.limits and (margins < 0).any():
        centre = lattice.snap(root_of(ground, plane, plane.values)[0][0], acted)
    varied = coarse | bool(ground.problem.limits)
    offsets = np.zeros((len(_offsets(varied.sum())), len(slots)))
    offsets[:, varied] = _offsets(varied.sum())
    around = centre[slots] + offsets * lattice.units(centre)[slots]
    around = (np.minimum(np.maximum(around, space.low[slots]), space.high[slots]) - space.before[slots]) * price

    # Around each neighbour [n, K], one lever takes up the slack, or else all the fine ones do together [D, K].
    fine = present * ~coarse * (plane.values[0] > space.low)[slots] * (plane.values[0] < space.high)[slots]
    ways = np.concatenate([np.diag(np.sign(present)), [fine / (space.length(fine) or 1)]])
    rates, lacking = ways @ slopes.T, -(margins + (around - present) @ slopes.T)  # [D, C] and [n, C]
    distance = np.where(rates > 0, lacking[:, None] / np.where(rates > 0, rates, 1), -np.inf).max(2)
    distance = np.maximum(distance, -space.length(present))
    unit = (lattice.units(centre)[slots] * price * (ways != 0)).max(1)
    steepness = np.linalg.norm(slopes, axis=1)
    tightest = (margins[steepness > 0] / steepness[steepness > 0]).min(initial=space.length(present))
    shift = min(abs(tightest), space.length(present))
    distance += caution * (0.1 * shift + 3e-4 * caution * space.length(present)) - 1e-6 * unit
    efforts = (around[:, None] + distance[..., None] * ways).reshape(-1, len(slots))
    efforts = np.where(efforts * present < 0, 0, efforts)

    points = np.tile(centre, (len(efforts), 1))
    points[:, slots] = space.before[slots] + efforts / price
    points = lattice.snap(points, acted, outward=True)
    expected = margins + (space.efforts(points)[:, slots] - present) @ slopes.T
    costs = np.where((expected >= (0 if caution else -1e-7)).all(1), space.cost(points), np.inf)
    return points[costs.argmin()] if np.isfinite(costs.min()) else None


@cache
def _offsets(count: int) -> Array:
    """`[n, count]` steps to the neighbouring lattice points, nearest first: all of them, or a sample of many."""
    if count == 0:
        return np.zeros((1, 0))
    if count <= 4:
        reach = (6, 5, 2, 1)[count - 1]
        offsets = np.indices((2 * reach + 1,) * count).reshape(count, -1).T - reach
    else:
        offsets = np.r_[np.zeros((1, count)), np.random.default_rng(0).normal(0, 0.6, (127, count)).round()]
    return offsets[np.argsort(np.abs(offsets).sum(1), kind="stable")]


def _by_polish(ground: Ground, last: Outcome, acted: Array, failures: int, rng: np.random.Generator) -> Array | None:
    shift = last.margins - ground.margins(last.values[None], acted[None])[0]
    if not last.is_certain:
        shift[0] -= 0.01 * failures**2
    ground, pool = replace(ground, shift=shift), Pool.of(last.values[None], acted[None])
    margin = overall(last.margins[None]) if last.passes else np.minimum(overall(last.margins[None]), -1e-12)
    pool.offer(_ONLY, last.values[None], np.array([last.cost]), margin)
    radius = 0.06
    for radius in () if last.passes else (0.03, 0.1, 0.3, 0.8):
        polish(ground, pool, _ONLY, (radius,), 16, rng)
        if np.isfinite(pool.cost[0]):
            break
    if np.isinf(pool.cost[0]):
        return None
    polish(ground, pool, _ONLY, (radius / 2, 0.01), 16, rng)
    return pool.values[0]
