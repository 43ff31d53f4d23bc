"""Redraws the preprocessing in front of a linear model or a perceptron as a curve of each feature.

The preprocessing is only ever run, never read. Scaling, categories and bins come out exactly; a smooth transform such
as a logarithm gets as many straight pieces as it needs to stay within the tolerance.
"""

from collections.abc import Callable, Sequence

import numpy as np

from models.arrays import Array
from models.classifiers.curves import Curve
from models.classifiers.links import Link
from models.classifiers.network import Network
from models.importers.probing import InputDomain, UnconvertibleError
from models.importers.to_trees import Transform

_MOST_PIECES = 200_000
_HALVINGS = 128
_NO_WIDTH = 1e-18  # near zero there are too many floats to close in on a jump


def to_network(
    layers: Sequence[tuple[Array, Array]], link: Link, activation: str, transform: Transform, domain: InputDomain
) -> Network:
    """`layers` take the columns of `transform`; the result takes encoded rows."""
    centre = transform(domain.typical[None])[0]
    # In units of the first layer's output; float32 columns cannot be followed more closely than their own rounding.
    tolerance = 1e-6 if centre.dtype == np.float32 else 1e-7
    weights, bias = (np.asarray(part, float) for part in layers[0])
    curves, blocks = [], []
    for index in range(len(domain.schema)):
        curve, moved = _curve_of(
            index, transform, centre.astype(float), np.abs(weights).max(axis=0) / tolerance, domain
        )
        # Many columns from one feature are cheaper to keep as their effect on the layer.
        folded = len(moved) > len(weights)
        curves.append(curve.times(weights[:, moved]) if folded else curve)
        blocks.append(np.eye(len(weights)) if folded else weights[:, moved])
    first = np.hstack(blocks), bias + weights @ centre
    return Network(domain.schema, domain.threshold, curves, [first, *layers[1:]], link, activation)


def to_additive(total: Callable[[Array], Array], link: Link, domain: InputDomain) -> Network:
    """For a model whose `total`, from encoded rows to `[n]`, is a sum of one function of each feature."""
    return to_network([(np.ones((1, 1)), np.zeros(1))], link, "identity", lambda rows: total(rows)[:, None], domain)


def _curve_of(
    index: int, transform: Transform, centre: Array, weight: Array, domain: InputDomain
) -> tuple[Curve, Array]:
    """How the columns move from `centre` `[k]` with one feature, and which of them do."""
    points, accepts = domain.probes[index], index not in domain.refuses_missing
    probed = transform(domain.varying(index, np.r_[points, domain.stand_in(index)])) - centre
    # Below this is the rounding of a matrix product, which changes with the number of rows.
    moved = np.flatnonzero((np.abs(probed) * weight).max(axis=0) > 1e-5)
    values, unknown, weight = probed[:-1, moved].T, probed[-1, moved], weight[moved]
    if not domain.schema[index].is_numeric:
        # The code of an unseen category may be left out between the levels and the further categories.
        by_code = np.searchsorted(points, np.arange(points[-1] + 1))
        return Curve.table(index, values[:, by_code], unknown, accepts), moved
    if index in domain.listed or len(points) == 1:
        starts = np.r_[points[0], (points[1:] + points[:-1]) / 2]
        return Curve(index, starts, values, np.zeros_like(values), unknown, accepts), moved

    def strays(guess: Array, truth: Array) -> Array:
        return weight @ (np.abs(guess - truth) / np.maximum(1, np.abs(truth))) > 1

    slopes, origin = (values[:, -1] - values[:, 0]) / (points[-1] - points[0]), domain.typical[index]
    if not strays(slopes[:, None] * (points - origin), values).any():
        return Curve.line(index, origin, slopes, unknown, accepts), moved
    points, values = refine(
        points, values, lambda x: (transform(domain.varying(index, x)) - centre)[:, moved].T, strays
    )
    widths = np.diff(points)
    is_jump = (np.nextafter(points[:-1], np.inf) == points[1:]) | (widths < _NO_WIDTH)
    slopes = np.where(is_jump, 0.0, np.diff(values) / np.where(is_jump, 1.0, widths))
    # Closing in on a jump leaves a trail of flat pieces at one height.
    is_flat = np.count_nonzero(slopes, axis=0) == 0
    kept = np.r_[True, ~(is_flat[1:] & is_flat[:-1] & ~np.diff(values[:, :-1]).any(axis=0))]
    return Curve(index, points[:-1][kept], values[:, :-1][:, kept], slopes[:, kept], unknown, accepts), moved


def refine(
    points: Array, values: Array, evaluate: Callable[[Array], Array], strays: Callable[[Array, Array], Array]
) -> tuple[Array, Array]:
    """Halves every gap between `points` `[p]` in which a straight line misses `values` `[k, p]`."""
    unsure = np.arange(len(points) - 1)
    for _ in range(_HALVINGS):
        low, high = points[unsure], points[unsure + 1]
        middle = (low + high) / 2
        # Two tries, since an S-shaped curve meets its chord in the middle.
        tried = np.r_[middle, low + 0.3 * (high - low)]
        both, truth = np.tile(unsure, 2), evaluate(tried)
        share = (tried - points[both]) / (points[both + 1] - points[both])
        missed = strays(values[:, both] + share * (values[:, both + 1] - values[:, both]), truth).reshape(2, -1)
        split = np.flatnonzero(missed.any(axis=0) & (low < middle) & (middle < high) & (high - low >= _NO_WIDTH))
        if not len(split):
            break
        if len(points) + len(split) > _MOST_PIECES:
            raise UnconvertibleError("its preprocessing bends too often to be redrawn")
        at = unsure[split]
        points, values = np.insert(points, at + 1, middle[split]), np.insert(values, at + 1, truth[:, split], axis=1)
        unsure = ((at + np.arange(len(at)))[:, None] + [0, 1]).ravel()
    return points, values
