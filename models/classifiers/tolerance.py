"""How far the lender's own score may be from ours by rounding alone."""

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.classifiers.blend import Blend
from models.spec.classifier import AGREEMENT

# What adding up trees in float32 can lose: of a probability or log-odds, and as a share of a score in points.
_OUTPUT_ROUNDING = 1e-6
_POINTS_ROUNDING = 1e-5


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
