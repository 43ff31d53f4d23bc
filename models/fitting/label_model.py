"""Fits the model of the label behind a plan's `repayment`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.dataset import Dataset
from models.importers.build import auc
from models.model import RecourseModel
from models.stand_ins.forecast import log_odds
from models.stand_ins.label_model import LabelModel
from models.stand_ins.linear import recalibrated
from models.stand_ins.trees import Ensembles

_FOLDS, _FEWEST_OF_A_CLASS = 3, 6
_MOST_ROWS, _MOST_CELLS = 30_000, 400_000
_MOST_TREES, _PATIENCE = 150, 15
_STREAM = 14
# Thresholds are drawn at random, so that they do not follow the accidents of the table that the classifier's follow.
_SETTINGS: dict[str, Any] = {
    "objective": "binary",
    "extra_trees": True,
    "num_leaves": 8,
    "learning_rate": 0.15,
    "lambda_l2": 5.0,
}


def fit_label_model(dataset: Dataset, model: RecourseModel, nodes: Sequence[int] | None = None) -> LabelModel | None:
    """On `nodes`, or else on the `usable` features. None without a label, or with hardly any rows of one outcome."""
    if dataset.labels is None:
        return None
    nodes, rng = nodes or usable(model), np.random.default_rng([model.blueprint.spec.seed, _STREAM])
    order = rng.permutation(np.flatnonzero(~np.isnan(dataset.labels)))[: min(_MOST_ROWS, _MOST_CELLS // len(nodes))]
    rows, labels = dataset.rows[order], dataset.labels[order].astype(float)
    if min(labels.sum(), len(labels) - labels.sum()) < _FEWEST_OF_A_CLASS:
        return None
    from models.fitting.boosting import TreeLearner  # it loads LightGBM

    folds = [np.sort(labels.argsort(kind="stable")[fold::_FOLDS]) for fold in range(_FOLDS)]
    learner = TreeLearner(model.schema, nodes, rows, labels, rng)
    ensembles, held_out = learner.cross_validated(_settings(len(rows)), folds, _MOST_TREES, _PATIENCE)
    slope, chances = recalibrated(held_out, labels)
    intercept = (log_odds(chances, 1e-12) - slope * held_out).mean() if slope > 0 else log_odds(labels.mean(), 0)
    return LabelModel(ensembles, float(intercept), max(slope, 0.0), auc(held_out, labels))


def usable(model: RecourseModel) -> list[int]:
    """All features but the protected ones that the classifier does not score."""
    return [n for n, feature in enumerate(model.schema) if n in model.classifier.scored or not feature.spec.protected]


def smooth_refits(
    like: LabelModel,
    classifier: Classifier,
    rows: Array,
    labels: Array,
    parts: Sequence[Array],
    rng: np.random.Generator,
) -> Ensembles:
    """An ensemble like one of the folds of `like`, on the scored features of each of `parts`, which index `rows`."""
    from models.fitting.boosting import TreeLearner  # it loads LightGBM

    learner = TreeLearner(classifier.schema, classifier.scored, rows, labels, rng)
    return learner.boosted(_settings(len(rows)), parts, -(-len(like.folds.trees.roots) // _FOLDS))


def _settings(rows: int) -> dict[str, Any]:
    return _SETTINGS | {"min_data_in_leaf": int(np.clip(rows // 40, 2, 20))}
