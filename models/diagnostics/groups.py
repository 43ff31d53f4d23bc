"""The groups of a protected feature, and a test that they are alike."""

import math

import numpy as np

from models.arrays import Array
from models.schema.features import Feature
from models.wording.sentences import amount, span

_BINS = 4
_SHUFFLES = 2000


def members(feature: Feature, values: Array, population: int) -> dict[str, Array]:
    """Each group's name and mask `[n]`. A number with many values is cut at the quartiles of the first `population`."""
    unknown = np.isnan(values)
    states = {_name(feature, code): values == code for code in feature.special if (values == code).any()}
    values = np.where(feature.is_special(values), np.nan, values)
    known, distinct = values[:population], np.unique(values[~np.isnan(values)])
    known = known[~np.isnan(known)]
    if not feature.is_numeric or len(np.unique(known)) <= 2 * _BINS:
        groups = {_name(feature, value): values == value for value in distinct}
    else:
        band = np.searchsorted(np.quantile(known, np.arange(1, _BINS) / _BINS, method="lower"), values)
        masks = [(band == index) & ~np.isnan(values) for index in range(_BINS)]
        groups = {_span(feature, values[mask]): mask for mask in masks if mask.any()}
    return {**groups, **states, **({"(unknown)": unknown} if unknown.any() else {})}


def _name(feature: Feature, encoded: float) -> str:
    value = feature.decode(encoded)
    assert value is not None
    plain = amount(feature, value) if feature.is_numeric and encoded not in feature.special else str(value)
    words = feature.words(value)
    # Two values may have the same words, and must still be two groups.
    return f"{words} ({plain})" if words else plain


def _span(feature: Feature, values: Array) -> str:
    return span(feature, feature.decode(float(values.min())), feature.decode(float(values.max())), "to")


def p_value(outcome: Array, masks: list[Array], design_effect: float = 1) -> float | None:
    """A permutation test that the groups' means of `outcome` `[n]` are equal. It holds for small groups too.

    `design_effect` is how many rows count as one, where people have several.
    """
    masks = [mask for mask in masks if mask.any()]
    if len(masks) < 2:
        return None
    weights = np.column_stack([mask / math.sqrt(mask.sum()) for mask in masks])
    centred, rng = outcome - outcome.mean(), np.random.default_rng(0)
    seen = ((centred @ weights) ** 2).sum() / design_effect
    as_large = sum(((rng.permutation(centred) @ weights) ** 2).sum() >= seen * (1 - 1e-9) for _ in range(_SHUFFLES))
    return float((1 + as_large) / (1 + _SHUFFLES))
