"""The rows on which a conversion is compared with the lender's model, and how far the two may differ."""

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.classifiers.importers.probing import InputDomain
from models.spec.classifier import AGREEMENT

_MIXED_ROWS = 2000
_UNKNOWN_SHARE = 0.03
# What adding up trees in float32 can lose: of a probability or log-odds, and as a share of a score in points.
_OUTPUT_ROUNDING = 1e-6
_POINTS_ROUNDING = 1e-5


def trial_rows(domain: InputDomain, rows: Array, classifier: Classifier | None = None) -> Array:
    """The table's rows, and mixtures of them with unknown values, new values, and values on and beside each split."""
    generator = np.random.default_rng(0)
    mixed = np.empty((_MIXED_ROWS, rows.shape[1]))
    for index, feature in enumerate(domain.schema):
        pools = [rows[:, index]] * 4 + [domain.probes[index]]
        if feature.is_numeric and index not in domain.listed:
            splits = np.empty(0) if classifier is None else classifier.splits(index)
            # Near zero, float32 graphs differ in what they flush away, which no applicant's value comes close to.
            splits = splits[(splits > feature.low) & (splits < feature.high) & (np.abs(splits) > 1e-9)]
            inside = generator.uniform(feature.low, feature.high, _MIXED_ROWS)
            pools[-1] = np.r_[splits, np.nextafter(splits, np.inf), np.nextafter(splits, -np.inf), inside[:1]]
            pools.append(inside)
        drawn = np.array([generator.choice(pool, _MIXED_ROWS) for pool in pools])
        mixed[:, index] = drawn[generator.integers(len(pools), size=_MIXED_ROWS), np.arange(_MIXED_ROWS)]
    mixed[generator.random(mixed.shape) < _UNKNOWN_SHARE] = np.nan
    return domain.filled(np.vstack([rows, mixed]))


def tolerance(classifier: Classifier, rows: Array, in_points: bool = False) -> Array:
    """`[n]`: how far the lender's h may be from ours by rounding alone.

    Rounding is magnified by a steep piece of an isotonic calibration, and by the size of a score `in_points`.
    """
    allowed = np.full(len(rows), AGREEMENT)
    if in_points and classifier.scale is not None:
        points = classifier.points(classifier.score(rows))
        step = _POINTS_ROUNDING * np.abs(points)
        allowed += np.abs(classifier.h_of(points + step) - classifier.h_of(points - step)) / 2
    if isinstance(classifier, Blend):
        for member, weight, link in zip(classifier.members, classifier.weights, classifier.calibrations, strict=True):
            share = weight / sum(classifier.weights)
            if link.knots is None:
                allowed += share * (tolerance(member, rows) - AGREEMENT)
            else:
                output = member.score(rows)[None]
                step = _OUTPUT_ROUNDING * np.maximum(np.abs(output), 1)
                allowed += share * np.abs(link(output + step) - link(output - step))
    return allowed
