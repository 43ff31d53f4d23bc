"""Calibrates the stand-ins inside the table: plans are made on one half of it, and judged by a model of the other.

A search selects for the classifier's errors, and refits to the same rows share them. The share of refits that approve
is therefore far too high for the cheapest plans, and only a model of other rows shows by how much.

Shapes: `P` simulated lenders, `M` applicants, `C` candidate actions for each, `A` variables, `d` features.
"""

import numpy as np
from scipy.optimize import lsq_linear

from models.arrays import Array
from models.draws import Draws
from models.model import RecourseModel
from models.query import Question
from models.search.space import ActionSpace
from models.search.variables import variables_of
from models.stand_ins.forecast import Simulation, Simulator, mixed_rows
from models.stand_ins.stored import Calibration

_APPLICANTS, _DRAWN = 64, 1000
_CANDIDATES = 96
_MOST_ACTIONS = 3
_SMALLEST_CHANGE = 0.01  # of the way to a bound
# Plans are the cheapest whose stand-ins' mean margin is at least this many deviations.
_AIMS = (-np.inf, 1.0, 2.0)
# Plans far past the threshold say nothing about those near it.
_FURTHEST = 6.0
# With few plans the fit stays near no selection bias and a difference of two independent errors.
_PRIOR_WEIGHTS, _PRIOR_DEVIATION, _PRIOR_PLANS = np.array([0.5, 0.5, 0.0]), np.sqrt(2), 5


def calibrate(model: RecourseModel, simulate: Simulator, rng: np.random.Generator) -> Calibration:
    """Least squares of the other half's margin on the forecast, over simulated plans, in units of the spread."""
    rows, costs = _candidates(model, rng)
    x, y = np.empty((0, 3)), np.empty(0)
    if len(rows):
        x, y = _plans(simulate(rows.reshape(-1, rows.shape[2])), costs)
    # A higher score never lowers the chance, and being selected never raises it.
    prior, bounds = np.sqrt(_PRIOR_PLANS) * np.eye(3), ([0, 0, -np.inf], [np.inf, np.inf, 0])
    weights = lsq_linear(np.r_[x, prior], np.r_[y, prior @ _PRIOR_WEIGHTS], bounds, method="bvls").x
    variance = (np.square(y - x @ weights).sum() + _PRIOR_PLANS * _PRIOR_DEVIATION**2) / (len(y) + _PRIOR_PLANS)
    own, mean, spread = weights.tolist()
    # The slope is the forecast's reliability, which is higher at twice the rows (the Spearman-Brown formula).
    gain = max(1.0, 2 / (1 + own + mean))
    own, mean = gain * own, gain * mean
    return Calibration(own, mean, spread, float(np.sqrt(variance)))


def _plans(simulation: Simulation, costs: Array) -> tuple[Array, Array]:
    """The forecast `[plans, 3]` and the retrained margin `[plans]` of each lender's plans for those it denies."""
    own, mean, spread, retrained = (part.reshape(-1, *costs.shape) for part in (*simulation.forecast, simulation[1]))
    own, mean, retrained = own / spread, mean / spread, retrained / spread
    chosen = np.zeros(own.shape, bool)
    for aim in _AIMS:
        priced = np.where((own >= 0) & (mean >= aim) & (own[..., :1] < 0), costs, np.inf)
        chosen |= np.isfinite(priced) & (np.arange(costs.shape[1]) == priced.argmin(-1)[..., None])
    if (near := chosen & (mean < _FURTHEST)).any():
        chosen = near
    return np.c_[own[chosen], mean[chosen], np.ones(chosen.sum())], retrained[chosen]


def _candidates(model: RecourseModel, rng: np.random.Generator) -> tuple[Array, Array]:
    """Denied rows after random actions `[M, C, d]`, and the costs `[M, C]`. The first action is to do nothing."""
    people = mixed_rows(model.sample, _DRAWN, rng)
    h = model.classifier.score(people)
    # Those whom a half may deny. The classifier has seen both halves, so its own denials would reveal the verdict.
    denied = people[h <= np.quantile(h, min(1.0, 2 * np.mean(h < model.classifier.threshold) + 0.05))]
    question, rows, costs = Question.model_construct(), [], []
    for applicant in rng.permutation(denied)[:_APPLICANTS]:
        variables = variables_of(model, applicant, question)
        if not variables:
            continue
        space = ActionSpace(variables, model.blueprint, _MOST_ACTIONS)
        values = _random_actions(space, rng)
        after = np.tile(applicant, (_CANDIDATES, 1))
        for node, column in model.counterfactual(applicant, None, space.nodes, Draws(1))(
            values, values != space.before
        ).items():
            after[:, node] = column[:, 0]
        rows.append(after)
        costs.append(space.cost(values))
    return np.array(rows), np.array(costs)


def _random_actions(space: ActionSpace, rng: np.random.Generator) -> Array:
    """`[C, A]`: a few features each, moved towards a random value by a share that is uniform in its logarithm."""
    shape = _CANDIDATES, len(space)
    counts = rng.integers(1, space.max_actions + 1, (_CANDIDATES, 1))
    acted = rng.random(shape).argsort(1) < counts
    acted[0] = False
    bounds = np.where(
        rng.random(shape) < (space.high - space.before) / (space.high - space.low + 1e-300), space.high, space.low
    )
    values = np.clip(
        space.before + _SMALLEST_CHANGE ** rng.random(shape) * (bounds - space.before), space.low, space.high
    )
    for slot, variable in enumerate(space.variables):
        if variable.choices is not None:
            values[:, slot] = rng.choice(variable.choices, _CANDIDATES)
        elif variable.step:
            steps = (values[:, slot] - variable.before) / variable.step
            values[:, slot] = variable.before + np.sign(steps) * np.ceil(np.abs(steps)) * variable.step
    return np.where(acted, values, space.before)
