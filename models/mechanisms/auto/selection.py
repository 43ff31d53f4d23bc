"""Chooses and weighs the `auto` mechanism's equations by how well they predict held-out rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from models.arrays import Array
from models.mechanisms.auto.equation import NOISE_LEVELS, Equation
from models.mechanisms.auto.estimation import Estimator
from models.mechanisms.auto.residuals import GAUSSIAN
from models.mechanisms.base import SIMPLE_RELATIVE_STD, Observations
from models.mechanisms.regression.averaging import Averager
from models.mechanisms.regression.axes import Axes, log_knee
from models.mechanisms.regression.dictionary import linear_dictionary
from models.mechanisms.regression.monotone import Monotonicity
from models.mechanisms.regression.posterior import leave_one_out

_SELECTION_ROWS = 2500
_SEGMENT_STEPS = 8
_SEGMENT_ROWS = 100
_LEAST_SEGMENT = 0.1
# In log score: what two segments must gain over one, since they can mimic any odd shape of noise.
_SEGMENT_PENALTY = 8.0
_NEGLIGIBLE = 0.15
_TWO_MODES, _BLURRED_MODES = 2.2, 3.5


@dataclass(frozen=True)
class Selection:
    equations: list[Equation]
    weights: Array  # [equations]
    log_score: float  # per row, held out
    description: dict[str, Any]


def select(data: Observations, axes: Axes) -> Selection:
    knees, monotonicity = sorted({0.0, log_knee(data.y)}), Monotonicity.of(data, axes)
    if data.feature.type == "integer":
        # An integer is a rounded amount. Without this, the noise's scale would shrink onto the rows that tie.
        data = replace(data, y=data.y + np.random.default_rng([data.seed, 2]).uniform(-0.5, 0.5, len(data.y)))
    part = data.subsample(_SELECTION_ROWS)
    z = axes.of_rows(part.x)
    estimators = [Estimator(axes, z, part.y, knee, data.seed, monotonicity) for knee in knees]
    for estimator in estimators:
        estimator.step()
        estimator.fit_terms()
        estimator.step()
    # A transform that is far behind by now does not catch up.
    scores = np.array([estimator.log_score() for estimator in estimators])
    gaps = scores[scores.sum(axis=1).argmax()] - scores
    estimators = [e for e, gap in zip(estimators, gaps, strict=True) if gap.mean() <= 4 * gap.std() / np.sqrt(len(gap))]
    for estimator in estimators:
        estimator.step()
    scores = np.array([estimator.log_score() for estimator in estimators])
    weights = _pseudo_bma(scores, data.seed)
    estimators = [e for e, weight in zip(estimators, weights, strict=True) if weight > _NEGLIGIBLE]
    weights = weights[weights > _NEGLIGIBLE] / weights[weights > _NEGLIGIBLE].sum()
    best = estimators[int(weights.argmax())]
    log_score = best.log_score()

    segments = _two_segments(part, axes, z, best, log_score)
    if segments:
        estimators, weights, log_score = segments
    equations = [estimator.equation() for estimator in estimators]

    if len(part.y) < len(data.y):
        z = axes.of_rows(data.x)
        shares = membership(equations, weights, z, data.y) if segments else np.ones((len(equations), len(data.y)))
        for estimator, equation, share in zip(estimators, equations, shares, strict=True):
            estimator.move_to(z, data.y, share, equation)
        equations = [estimator.equation() for estimator in estimators]

    parents = [parent.name for parent in data.parents]
    described = [
        {"weight": round(float(weight), 2), **estimator.describe(parents), "widened": equation.misfit > 0}
        for estimator, equation, weight in zip(estimators, equations, weights, strict=True)
    ]
    description = {"segments": 2 if segments else 1, "equations": described}
    return Selection(equations, weights, float(log_score.mean()), description)


def least_squares(data: Observations, axes: Axes) -> Selection:
    """One Bayesian linear regression, whose noise is its leave-one-out residuals."""
    z, y, spread = axes.of_rows(data.x), data.y, float(data.y.std()) or 1.0
    averager = Averager(linear_dictionary(np.ones(axes.width, bool)), data.seed)
    average, monotonicity = averager.fit(z, y, np.ones(len(y)), len(y), spread, 1), Monotonicity.of(data, axes)
    level = monotonicity.imposed_on(average.posterior) if monotonicity else average.posterior
    residuals = y - leave_one_out(*level.moments(z), y, average.noise_variance)[0]
    scale = max(float(residuals.std()), 1e-6 * spread)
    noise = np.quantile(residuals / scale, NOISE_LEVELS)
    equation = Equation(
        0.0, np.array([y.min(), y.max()]), level, None, scale, GAUSSIAN, noise, relative_std=SIMPLE_RELATIVE_STD
    )
    described = {"weight": 1.0, "transform": "none", "terms": [parent.name for parent in data.parents]}
    description = {"model": "linear regression", "segments": 1, "equations": [described]}
    return Selection([equation], np.ones(1), float(equation.log_density(z, y).mean()), description)


def membership(equations: list[Equation], weights: Array, z: Array, value: Array) -> Array:
    """`[equations, n]`: the probability that each row follows each equation."""
    densities = np.stack([equation.log_density(z, value) for equation in equations]) + np.log(weights)[:, None]
    odds = np.exp(densities - densities.max(axis=0))
    return odds / odds.sum(axis=0)


def _pseudo_bma(scores: Array, seed: int) -> Array:
    """Weights from log scores `[candidates, n]`, softened by a Bayesian bootstrap of the rows (Yao et al., 2018)."""
    resampled = np.random.default_rng(seed).exponential(size=(scores.shape[1], 200))
    return softmax((scores - scores.mean(axis=0)) @ resampled, axis=0).mean(axis=1)


def _two_segments(
    data: Observations, axes: Axes, z: Array, single: Estimator, single_score: Array
) -> tuple[list[Estimator], Array, Array] | None:
    """Two kinds of people, each with its own equation, fitted by EM; None where one equation does as well."""
    # Kurtosis less squared skewness is 1 for two points, 1.8 for a uniform and 3 for a normal.
    error = np.clip(single.error, *np.quantile(single.error, [0.005, 0.995]))
    error = (error - error.mean()) / (error.std() or 1.0)
    # A changing scale or heavy tails may be one equation's attempt at two, and then blur the modes.
    is_plain = single.scale_model is None and single.degrees == GAUSSIAN
    ordinary = np.mean(error**4) - np.mean(error**3) ** 2 > (_TWO_MODES if is_plain else _BLURRED_MODES)
    # A segment would shrink onto a value that many rows share.
    heaped = np.unique(data.y, return_counts=True)[1].max() > 0.05 * len(data.y)
    if ordinary or heaped or len(data.y) < _SEGMENT_ROWS:
        return None
    upper = np.where(single.error > np.median(single.error), 1.0, 0.0)
    shares = np.array([upper, 1 - upper])
    estimators = [Estimator(axes, z, data.y, single.knee, data.seed + 2 * side, single.monotonicity) for side in (1, 2)]
    for step in range(_SEGMENT_STEPS):
        weights = shares.mean(axis=1)
        if weights.min() < _LEAST_SEGMENT:
            return None
        for estimator, share in zip(estimators, shares, strict=True):
            estimator.share = share
            estimator.step()
        joint = np.array([estimator.log_score() for estimator in estimators]) + np.log(weights)[:, None]
        shares, score = softmax(joint, axis=0), logsumexp(joint, axis=0)
        gain = score - single_score
        if step >= 2 and gain.sum() < 0:
            return None
    convincing = gain.sum() > _SEGMENT_PENALTY + 2 * np.sqrt(len(gain)) * gain.std()
    return (estimators, weights, score) if convincing else None
