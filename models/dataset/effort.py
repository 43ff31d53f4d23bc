"""What a change costs where the spec leaves it open: by the training range, or by the bulk of the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from models.arrays import Array
from models.dataset.columns import inner_quantiles, plain_values
from models.schema.features import Feature

# A switch costs as much as crossing half of a number's interdecile range, which is a large but ordinary change.
_SWITCH_WEIGHT = 0.5
# The interdecile range is about twice the interquartile one, unless over a tenth of the rows are in another unit.
_MOST_QUARTILE_RANGES = 4
# The rarest categories, which together hold less than this share of the rows, are no targets.
_RARE = 0.01
# A range this many times wider than the middle 98% of the rows is set by outliers.
_OUTLIER_RATIO = 4


def with_typical_effort(feature: Feature, values: Array) -> Feature:
    """`feature` with each unset scale, weight and choice of categories taken from its encoded `values` `[n]`."""
    plain, spec = plain_values(feature, values), feature.spec
    if not len(plain):
        return feature
    typical: dict[str, Any] = {}
    if feature.type != "categorical":
        typical["scale"] = max(float(f"{_usual_spread(plain):.3g}"), 1e-12)
    elif spec.actionable:
        typical["allowed"] = [feature.levels[code] for code in _usual_categories(plain)]
    is_switch = feature.type == "categorical" or (spec.scale is None and len(np.unique(plain)) == 2)
    if spec.actionable and is_switch:
        typical["weight"] = _SWITCH_WEIGHT
    given = {name for name in spec.model_fields_set if getattr(spec, name) is not None}
    return replace(feature, spec=spec.model_copy(update={k: v for k, v in typical.items() if k not in given}))


def _usual_spread(values: Array) -> float:
    """The interdecile range, or a wider one where that is 0."""
    spread = next(filter(None, (np.ptp(inner_quantiles(values, tail)) for tail in (0.1, 0.01, 0.0))), 1.0)
    low, high = inner_quantiles(values, 0.25)
    # Where a quarter of the rows share an end, the quartiles say little of the others.
    return float(
        min(spread, _MOST_QUARTILE_RANGES * (high - low)) if values.min() < low < high < values.max() else spread
    )


def _usual_categories(codes: Array) -> list[int]:
    counts = np.bincount(codes.astype(int))
    # Categories of one size stand or fall together.
    as_rare = (counts[None] * (counts[None] <= counts[:, None])).sum(axis=1)
    return np.flatnonzero(as_rare >= _RARE * len(codes)).tolist()


def range_warning(feature: Feature, values: Array) -> str | None:
    """Cost is change over range, so a range that outliers stretch makes a feature look free."""
    if not (feature.spec.actionable and feature.is_numeric) or feature.spec.scale:
        return None
    bulk = np.ptp(inner_quantiles(plain_values(feature, values), 0.01))
    if not 0 < _OUTLIER_RATIO * bulk < feature.scale:
        return None
    rounded = float(f"{bulk:.3g}")
    return (
        f"Outliers dominate the range of '{feature.name}' ({feature.scale:.10g}, against {bulk:.10g} for the middle "
        f'98% of rows), which makes changing it look nearly free. Give the spec `"effort": "typical"`, or set this '
        f"feature's `scale`, for example to {rounded:.10g}."
    )
