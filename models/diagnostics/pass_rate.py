"""The distribution of the score, from which the pass rate at any threshold can be read."""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.dataset import Dataset
from models.importers.build import build_classifier

_QUANTILES, _MOST_ROWS = 1000, 20_000


def score_quantiles(classifier: Classifier, h: Array) -> dict[str, Any]:
    """Evenly spaced quantiles of `h` `[n]` and of the points, rising."""
    count = min(len(h), _QUANTILES)
    spaced = np.sort(h)[((np.arange(count) + 0.5) * len(h) / count).astype(int)]
    points = classifier.scale and np.sort(classifier.points(spaced)).tolist()
    return {"h": spaced.tolist(), "points": points, "threshold": classifier.threshold}


def scores_before_fit(dataset: Dataset, file: bytes | None) -> dict[str, Any]:
    """The same from the classifier alone, which takes far less time than a fit."""
    kept = np.sort(np.random.default_rng(0).permutation(len(dataset.rows))[:_MOST_ROWS])
    labels, scores = (None if column is None else column[kept] for column in (dataset.labels, dataset.scores))
    classifier, _ = build_classifier(dataset.blueprint, dataset.rows[kept], labels, file, scores)
    return score_quantiles(classifier, classifier.score(dataset.rows[kept]))
