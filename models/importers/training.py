"""Classifiers trained here from past outcomes, with scikit-learn, and kept as plain arrays."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.curves import Curve
from models.classifiers.network import Network
from models.classifiers.scorecard import with_codes
from models.importers.formats.estimators import convert, dense_layers
from models.importers.probing import InputDomain
from models.schema.blueprint import Blueprint
from models.schema.features import Feature

# Past these sizes more rows cost time and teach little. Cells are rows × columns, after one-hot coding.
_MOST_ROWS = {"logistic": 200_000, "mlp": 40_000, "forest": 100_000, "boosting": 200_000}
_MOST_CELLS = 20_000_000
_ROWS_PER_TREE = 15_000
# Up to this many rows, held-out scores come from cross-validation; past it, from rows set aside.
_CROSS_VALIDATED = 5000
# Fewer blanks than this teach nothing about what a blank means.
_BLANKS_TO_LEARN = 10
_MLP_PENALTIES = (0.1, 1.0, 10.0)


def train(blueprint: Blueprint, inputs: Sequence[int], rows: Array, labels: Array) -> tuple[Classifier, Array]:
    """The classifier, and h `[n]` for each row from a fit that left it out (NaN where there is none)."""
    kind, seed = blueprint.spec.classifier.kind, blueprint.spec.seed
    curves = [_coding(index, blueprint.schema[index], rows[:, index]) for index in inputs]
    labelled = np.flatnonzero(~np.isnan(labels))
    order = labelled[_stratified_order(labels[labelled], seed)]
    aside = min(len(order) // 10, 20_000) if len(order) > _CROSS_VALIDATED else 0
    most = min(_MOST_ROWS[kind], _MOST_CELLS // sum(len(curve.unknown) for curve in curves))
    used, tested = np.sort(order[: len(order) - aside][:most]), order[len(order) - aside :]

    x, y, held_out = _design(curves, rows[used]), labels[used], np.full(len(rows), np.nan)
    # One thread, so that the result does not depend on the machine.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        penalty = _mlp_penalty(x, y, seed) if kind == "mlp" else 0.0
        for fitted, left in [] if aside else _folds(y, 5 if kind == "logistic" else 3, seed):
            fold = _estimator(kind, len(fitted), penalty, seed).fit(x[fitted], y[fitted])
            held_out[used[left]] = fold.predict_proba(x[left])[:, 1]
        estimator = _estimator(kind, len(x), penalty, seed).fit(x, y)
        classifier = _plain(blueprint, estimator, curves, rows[used[:2000]])
    held_out[tested] = classifier.score(rows[tested])
    return classifier, held_out


def _stratified_order(labels: Array, seed: int) -> Array:
    """A shuffle in which every stretch has both classes in their overall shares, and the first rows have both."""
    generator, position = np.random.default_rng(seed), np.empty(len(labels))
    for members in (labels == 0, labels == 1):
        position[members] = generator.permutation(members.sum()) / members.sum()
    return np.argsort(position, kind="stable")


def _folds(y: Array, wanted: int, seed: int) -> list[tuple[Array, Array]]:
    count = min(wanted, int(y.sum()), int((1 - y).sum()))
    return list(StratifiedKFold(count, shuffle=True, random_state=seed).split(y, y)) if count > 1 else []


def _coding(index: int, feature: Feature, values: Array) -> Curve:
    """One-hot for categories and standardised for the rest, with flags for special codes and enough blanks."""
    known = values[~np.isnan(values)]
    flagged = len(values) - len(known) >= _BLANKS_TO_LEARN
    flag = [1.0] * flagged
    if feature.type == "categorical":
        size = len(feature.levels)
        shares = np.bincount(known.astype(int), minlength=size) / len(known)
        unknown = np.r_[np.zeros(size) if flagged else shares, flag]
        return Curve.table(index, np.eye(len(unknown), size), unknown, flagged)
    is_code = feature.is_special(known)
    amounts = known if is_code.all() else known[~is_code]
    mean, slope = float(amounts.mean()), 1 / amounts.std() if np.ptp(amounts) else 0.0
    others = [0.0] * len(feature.special)
    unknown = np.array([0.0, *others, *flag])
    line = Curve.line(index, mean, np.array([slope, *others, *[0.0] * flagged]), unknown, flagged)
    return with_codes(line, feature.special, np.eye(len(unknown))[:, 1 : 1 + len(others)])


def _design(curves: Sequence[Curve], rows: Array) -> Array:
    """`[n, d]` to the estimator's columns."""
    return np.vstack([curve(rows[:, curve.feature]) for curve in curves]).T


def _estimator(kind: str, n_rows: int, penalty: float, seed: int) -> Any:
    if kind == "logistic":
        return LogisticRegression(max_iter=500)
    if kind == "mlp":
        return MLPClassifier((16, 16), solver="lbfgs", alpha=penalty, max_iter=150, random_state=seed)
    if kind == "forest":
        drawn = min(n_rows, _ROWS_PER_TREE)
        return RandomForestClassifier(min_samples_leaf=max(3, drawn // 1500), max_samples=drawn, random_state=seed)
    # Small tables get small trees, which they cannot simply memorise.
    return HistGradientBoostingClassifier(
        learning_rate=0.05 if n_rows < _CROSS_VALIDATED else 0.1,
        max_leaf_nodes=int(np.clip(n_rows // 150, 4, 31)),
        min_samples_leaf=int(np.clip(n_rows // 25, 2, 20)),
        l2_regularization=1.0,
        early_stopping=False,
        random_state=seed,
    )


def _mlp_penalty(x: Array, y: Array, seed: int) -> float:
    """The weight penalty with the best held-out likelihood; with many rows it hardly matters."""
    folds = _folds(y, 3, seed)
    if len(y) > 4 * _CROSS_VALIDATED or not folds:
        return 1.0
    fitted, left = folds[0]

    def loss(penalty: float) -> float:
        estimator = _estimator("mlp", len(fitted), penalty, seed).fit(x[fitted], y[fitted])
        return log_loss(y[left], estimator.predict_proba(x[left]))

    return min(_MLP_PENALTIES, key=loss)


def _plain(blueprint: Blueprint, estimator: Any, curves: Sequence[Curve], rows: Array) -> Classifier:
    schema, threshold = blueprint.schema, blueprint.spec.classifier.threshold
    if isinstance(estimator, LogisticRegression | MLPClassifier):
        return Network(schema, threshold, curves, *dense_layers(estimator, favourable=1))
    refusing = {curve.feature for curve in curves if not curve.accepts_missing}
    domain = InputDomain.of(schema, threshold, rows, refusing)
    return convert(estimator, lambda rows: _design(curves, rows), domain, favourable=1)
