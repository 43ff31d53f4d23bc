"""Tells a model's score from an honest feature. A score says all that the other columns do of the outcome, and it is
either that outcome's probability or a function of those columns.

Shapes: `n` rows, `k` other columns.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

from models.arrays import Array
from models.draft.columns import FEW_VALUES, Profile

_MOST_ROWS, _MOST_COLUMNS, _FEWEST_ROWS = 4000, 60, 200
_LEAST_AUC = 0.6
_SLACK = 0.02  # of AUC
_EXPLAINED = 0.85  # of the variance of its normal scores, in held-out rows
_TWIN = 0.95  # a rank correlation; one score on two scales must not explain itself


def auc(values: Array, y: Array) -> float:
    """Of `values` `[n]` for the outcomes `y` `[n]`. An unknown value counts as a tie."""
    known = np.isfinite(values)
    good, bad = (y & known).sum(), (~y & known).sum()
    wins = rankdata(values[known])[y[known]].sum() - good * (good + 1) / 2
    return float(0.5 + (wins - good * bad / 2) / max(y.sum() * (~y).sum(), 1))


def is_own_score(column: Profile, others: Sequence[Profile], y: Array, seed: int) -> bool:
    rows = np.flatnonzero(~np.isnan(column.values))[:_MOST_ROWS]
    if column.levels or len(column.distinct) <= FEW_VALUES or len(rows) < _FEWEST_ROWS:
        return False
    values, y = column.values[rows], y[rows]
    score = _normal_scores(values) * (1 if auc(values, y) > 0.5 else -1)
    if auc(score, y) < _LEAST_AUC or len(others) < 2:
        return False
    x = np.column_stack([_numbers(other, rows, score) for other in others])
    related = np.abs(x.T @ score) / np.maximum(np.linalg.norm(x, axis=0) * np.linalg.norm(score), 1e-300)
    chosen = [index for index in np.argsort(-related) if related[index] < _TWIN][:_MOST_COLUMNS]
    if len(chosen) < 2:
        return False
    x = x[:, chosen]
    with threadpool_limits(1):
        if not _is_calibrated(values, y) and np.var(score - _held_out(x, score, seed)) > (1 - _EXPLAINED) * score.var():
            return False
        return auc(score, y) >= auc(_held_out(np.c_[x, score], y.astype(float), seed), y) - _SLACK


def _normal_scores(values: Array) -> Array:
    return ndtri((rankdata(values) - 0.5) / len(values))


def _numbers(column: Profile, rows: Array, score: Array) -> Array:
    """`[n]` around 0. A category stands for its mean score."""
    values = np.nan_to_num(column.values[rows], nan=-1 if column.levels else np.median(column.distinct))
    if not column.levels:
        return _normal_scores(values)
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.bincount(index, score) / (counts + 5))[index]


def _is_calibrated(values: Array, y: Array) -> bool:
    """Whether `values` are the chance of either outcome. A model's scores of its own training rows understate it."""
    if values.min() < 0 or values.max() > 100:
        return False
    chance = values / (100 if values.max() > 1 else 1)
    outcome = y if auc(chance, y) > 0.5 else ~y
    slope, error = np.cov(chance, outcome)[0, 1] / chance.var(), outcome.std() / np.sqrt(len(y))
    return bool(abs(chance.mean() - outcome.mean()) <= 0.01 + 3 * error and 0.7 <= slope <= 2)


def _held_out(x: Array, target: Array, seed: int) -> Array:
    """Forecasts `[n]` from `x` `[n, k]`, each by the other rows: a line, and trees for what that leaves."""
    from sklearn.ensemble import HistGradientBoostingRegressor  # slow to load, and seldom needed

    design, folds, forecast = np.c_[x, np.ones(len(x))], np.arange(len(x)) % 3, np.empty(len(x))
    for fold in range(3):
        train = folds != fold
        line = design @ np.linalg.lstsq(design[train], target[train])[0]
        trees = HistGradientBoostingRegressor(max_iter=60, max_depth=4, learning_rate=0.15, random_state=seed % 2**32)
        forecast[~train] = line[~train] + trees.fit(x[train], (target - line)[train]).predict(x[~train])
    return forecast
