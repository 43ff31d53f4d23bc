"""The uncertainty about where a sharp threshold lies, between the training rows on either side of it.

An average of steps says that the function is half way up there, where in truth it is at one level or the other. A
search would stop at the first point that looks high enough, so that stretch gets the variance of a coin toss.

Shapes: `q` axes, `n` rows.
"""

from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.mechanisms.regression.dictionary import Dictionary
from models.mechanisms.regression.posterior import Posterior
from models.mechanisms.regression.pursuit import PURSUIT_ROWS
from models.mechanisms.regression.terms import Shape, Terms

# The stretch reaches this many rows to either side, and has this many cells that vary independently.
_REACH, _CELLS = 2, 4
# A step that makes less of its rise within the stretch is smooth, and the posterior knows its place well enough.
_LEAST_RISE = 0.15
_SHAPES = (Shape.STEP, Shape.GATE, Shape.SWITCH, Shape.JOINT_STEP)


def threshold_uncertainty(dictionary: Dictionary, posterior: Posterior, z: Array) -> Posterior | None:
    """A function of mean zero to add to `posterior`, which is on the terms of `dictionary`. `z` is `[q, n]`."""
    z = z[:, :: 1 + (z.shape[1] - 1) // PURSUIT_ROWS]  # no more rows placed the threshold
    total = None
    for near, _ in dictionary.fitted:
        term = dictionary.terms.take(near[:1])
        if term.shape[0] not in _SHAPES:
            continue
        own = np.zeros(len(posterior.weights))
        own[near] = posterior.weights[near]
        weight = np.polyfit(term(z)[0], own @ dictionary.terms(z), 1)[0]
        for side in (term, _swapped(term)) if term.shape[0] == Shape.GATE else (term,):
            if cells := _cells(side, weight, z):
                total = cells if total is None else summed(total, cells)
    return total


def summed(first: Posterior, second: Posterior) -> Posterior:
    """The posterior of the sum of two independent functions, neither with a kernel."""
    terms = first.terms.joined(second.terms)
    order, weights = np.argsort(terms.shape, kind="stable"), np.append(first.weights, second.weights)
    covariance = np.pad(first.covariance, (0, len(second.weights))) + np.pad(second.covariance, (len(first.weights), 0))
    return Posterior(terms.take(order), weights[order], covariance[np.ix_(order, order)])


def _cells(term: Terms, weight: float, z: Array) -> Posterior | None:
    """For the threshold on the first axis of one `term`, or on both of a joint step."""
    u, v = term.slope * z[term.axis[0]] + term.shift, term.other_slope * z[term.other[0]] + term.other_shift
    is_joint = term.shape[0] == Shape.JOINT_STEP
    # Only rows that meet a gate's other condition show where this one lies.
    places = u + v if is_joint else u[v > 0] if term.shape[0] == Shape.GATE else u
    below, above = np.sort(-places[places < 0])[:_REACH], np.sort(places[places >= 0])[:_REACH]
    # Rows that tie are on a count or a level, which has no values in between.
    if min(len(np.unique(below)), len(np.unique(above))) < _REACH:
        return None
    edges, width = np.linspace(-below[-1], above[-1], _CELLS + 1, retstep=True)
    rise = (np.tanh(edges[-1]) - np.tanh(edges[0])) / 2
    if rise < _LEAST_RISE:
        return None
    steps, sharpness = term.take([0] * len(edges)), 3 / width
    steps = replace(steps, slope=steps.slope * sharpness, shift=(steps.shift - edges) * sharpness)
    if is_joint:
        steps = replace(steps, other_slope=steps.other_slope * sharpness, other_shift=steps.other_shift * sharpness)
    cells = np.diff(np.eye(len(edges)), axis=0)
    return Posterior(steps, np.zeros(len(edges)), (weight * rise / 2) ** 2 * cells.T @ cells)


def _swapped(term: Terms) -> Terms:
    return Terms(term.shape, term.other, term.other_slope, term.other_shift, term.axis, term.shift, term.slope)
