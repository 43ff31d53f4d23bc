"""Calibrates the stand-ins inside the table: plans are made on one half of it, and judged by a model of the other.

A search selects for the classifier's errors, and refits to the same rows share them. The share of refits that approve
is therefore far too high for the cheapest plans, and only a model of other rows shows by how much.

Shapes: `P` simulated lenders, `M` applicants, `C` candidate actions for each.
"""

import numpy as np
from scipy.optimize import lsq_linear

from models.arrays import Array
from models.fitting.simulated_plans import applicants_of
from models.model import RecourseModel
from models.stand_ins.forecast import Forecast, Simulator
from models.stand_ins.stored import Calibration

_FIRST, _GENERATIONS, _OFFSPRING = 64, 5, 36  # candidates for each applicant
# Applicants in turn want the cheapest plan whose chance is at least Φ of these: any, 60%, 79%, 84% and 92%.
_AIMS = (-np.inf, 0.25, 0.8, 1.0, 1.4)
# Plans far past the threshold say nothing about those near it.
_FURTHEST = 4.0
# With few plans the fit stays near the forecast's own mean, and a difference of two independent errors.
_PRIOR_WEIGHTS, _PRIOR_DEVIATION, _PRIOR_PLANS = np.array([0.0, 1.0, 0.0, 0.0]), np.sqrt(2), 20


def calibrate(
    model: RecourseModel, simulate: Simulator, rng: np.random.Generator, generations: int = _GENERATIONS
) -> Calibration:
    """Each generation picks plans by the last calibration, and fits the next one to how they fare."""
    applicants, calibration = applicants_of(model, rng), _fitted(np.empty((0, 4)), np.empty(0), np.empty(0, int))
    if not applicants:
        return calibration

    def judged(tried: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The forecast's parts and the retrained margin `[5, P, M, C]`, and the costs `[M, C]`."""
        rows, costs = map(np.array, zip(*tried, strict=True))
        forecast, retrained = simulate(rows.reshape(costs.size, -1), np.array([each.row for each in applicants]))
        return np.array([*forecast, retrained]).reshape(5, -1, *costs.shape), costs

    aims, (margins, costs) = np.resize(_AIMS, len(applicants)), judged([each.first(_FIRST) for each in applicants])
    for generation in range(generations + 1):
        best, is_plan = _best(margins[0], calibration.probit(Forecast(*margins[:4])), costs, aims)
        chosen = np.take_along_axis(margins, best[None, ..., None], -1)[..., 0]
        is_plan &= calibration.probit(Forecast(*chosen[:4])) < _FURTHEST
        plans = (chosen / chosen[2])[:, is_plan]
        calibration = _fitted(plans[:4].T, plans[4], is_plan.nonzero()[0])
        if generation < generations:
            # Only a lender who denies the applicant needs a plan.
            parents = [
                own[denies] if denies.any() else own
                for own, denies in zip(best.T, margins[0, ..., 0].T < 0, strict=True)
            ]
            more = judged(
                [each.offspring(np.resize(own, _OFFSPRING)) for each, own in zip(applicants, parents, strict=True)]
            )
            margins, costs = (np.concatenate(pair, -1) for pair in zip((margins, costs), more, strict=True))
    return calibration


def _fitted(x: Array, y: Array, lenders: Array) -> Calibration:
    """Least squares of the retrained margin `[plans]` on the forecast `[plans, 4]`, both in units of the spread."""
    # A higher score never lowers the chance.
    prior, bounds = np.sqrt(_PRIOR_PLANS) * np.eye(4), ([0, 0, -np.inf, 0], np.inf)
    weights = lsq_linear(np.r_[x, prior], np.r_[y, prior @ _PRIOR_WEIGHTS], bounds, method="bvls").x
    residuals, (own, mean, spread, start) = y - x @ weights, weights.tolist()
    deviation = np.sqrt((residuals @ residuals + _PRIOR_PLANS * _PRIOR_DEVIATION**2) / (len(y) + _PRIOR_PLANS))
    # One lender's plans err together, and a lender and its judge are one observation. A high chance is promised only
    # as far as it holds at one standard error of that mean.
    error = np.linalg.norm(np.bincount(lenders, residuals)) * np.sqrt(2) / max(len(y), 1)
    return Calibration(own, mean, spread, float(deviation), start, float(error / deviation))


def _best(own: Array, probits: Array, costs: Array, aims: Array) -> tuple[Array, Array]:
    """Each `[P, M]`: the cheapest candidate that passes or else the nearest, and whether it is a plan."""
    shortfall = np.where(np.isfinite(costs), np.maximum(np.maximum(-own, aims[:, None] - probits), 0), np.inf)
    priced = np.where(shortfall == 0, costs, np.inf)
    passes = np.isfinite(priced).any(-1)
    return np.where(passes, priced.argmin(-1), shortfall.argmin(-1)), passes & (own[..., 0] < 0)
