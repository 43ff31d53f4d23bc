"""Facts about the classifier and the label, from which the verdict tells a leak or a flipped outcome.

Shapes: `n` rows of the model's sample.
"""

from typing import Any

import numpy as np

from models.arrays import Array
from models.classifiers.ranking import auc
from models.diagnostics.dependence import ranks
from models.diagnostics.incentives import way_by_name
from models.diagnostics.pass_rate import score_quantiles
from models.mechanisms.base import is_code
from models.model import RecourseModel
from models.schema.features import Feature

_BINS, _FEW_VALUES = 20, 30
_LEAK_AUC = 0.95
# A column such as the amount written off is 0 for many bad loans too, but anything else in it means a bad one.
_PURE, _PURE_ROWS, _PURE_SHARE = 0.99, 20, 0.25
_LEAST_TREND = 0.1  # a rank correlation


def check_decision(model: RecourseModel, labels: Array | None) -> dict[str, Any]:
    """`labels` are those of the whole table."""
    blueprint, h = model.blueprint, model.classifier.score(model.sample)
    movable = {*blueprint.settable, *blueprint.graph.descendants(blueprint.settable)}
    facts = {
        "scores": score_quantiles(model.classifier, h),
        "scores_nothing_movable": movable.isdisjoint(model.classifier.scored) and not _moves_otherwise(model),
        "trends": _trends(model, h),
    }
    if labels is not None:
        facts["outcomes"] = {"good": int(np.sum(labels == 1)), "bad": int(np.sum(labels == 0))}
        facts["label_auc"] = model.label_model and model.label_model.auc
        facts["leaks"] = _leaks(model)
    return facts


def _moves_otherwise(model: RecourseModel) -> bool:
    spec = model.blueprint.spec
    return bool(
        spec.other_classifiers or spec.history or any(f.spec.per_month or f.spec.window_months for f in model.schema)
    )


def _trends(model: RecourseModel, h: Array) -> dict[str, list[str]]:
    """Of the features whose names say which way is better: where the better off score higher, and where lower."""
    found: dict[str, list[str]] = {"usual": [], "opposite": []}
    for feature, column in zip(model.schema, model.sample.T, strict=True):
        known = ~np.isnan(column) & ~is_code(feature, column)
        if (way := way_by_name(feature)) and known.sum() > 2:
            trend = way * np.corrcoef(ranks(column[known]), ranks(h[known]))[0, 1]
            if abs(trend) > max(_LEAST_TREND, 3 / np.sqrt(known.sum())):
                found["usual" if trend > 0 else "opposite"].append(feature.name)
    return found


def _leaks(model: RecourseModel) -> list[dict[str, Any]]:
    """The scored features that give the label away by themselves."""
    assert model.sample_labels is not None
    known = ~np.isnan(model.sample_labels)
    good, found = model.sample_labels[known], []
    if min(good.sum(), (1 - good).sum()) < _PURE_ROWS:
        return []
    for node in model.classifier.scored:
        bins = _bins(model.schema[node], model.sample[known, node])
        alone = auc(_rates_from_other_half(bins, good), good) or 0.5
        rows, bad = np.bincount(bins), np.bincount(bins, 1 - good)
        pure = (bad >= _PURE * rows) & (rows >= _PURE_ROWS / 2)
        is_telling = good.mean() > 0.5 and bad[pure].sum() >= max(_PURE_ROWS, _PURE_SHARE * bad.sum())
        if alone >= _LEAK_AUC or is_telling:
            found.append({"feature": model.schema.names[node], "auc": round(alone, 3)})
    return found


def _bins(feature: Feature, column: Array) -> Array:
    """`[n]` each row's bin. A blank, a code and a very common value each have their own."""
    values, index, counts = np.unique(column, return_inverse=True, return_counts=True)
    if not feature.is_numeric or len(values) <= _FEW_VALUES:
        return index
    alone = np.isnan(values) | is_code(feature, values) | (counts > len(column) / _BINS)
    spread = np.cumsum(np.where(alone, 0, counts))
    # As many bins of the usual size as the other rows fill.
    band = np.maximum(spread - 1, 0) * _BINS // len(column)
    return np.where(alone, _BINS + np.cumsum(alone), band)[index]


def _rates_from_other_half(bins: Array, good: Array) -> Array:
    """`[n]` the share of good outcomes in each row's bin, among the rows of the other half."""
    half, rates, size = np.arange(len(bins)) % 2 == 0, np.empty(len(bins)), bins.max() + 1
    for own in (half, ~half):
        shares = (np.bincount(bins[~own], good[~own], size) + good.mean()) / (np.bincount(bins[~own], None, size) + 1)
        rates[own] = shares[bins[own]]
    return rates
