"""Trains the stand-ins for trees and networks, and lets each half of the table play a lender.

The rows are dealt into eight parts, the corners of a cube. Its six faces are the halves, in three disjoint pairs, so
the face opposite a lender's plays its retrained model.

Shapes: `n` rows, `d` features, `K` models.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from models.arrays import Array
from models.classifiers.base import Classifier
from models.fitting.label_model import smooth_refits
from models.stand_ins.forecast import FLOOR, Forecast, Simulation, Simulator, log_odds, mixed_rows
from models.stand_ins.halves import HalfRefits, Smooth, spread_of
from models.stand_ins.label_model import LabelModel
from models.stand_ins.linear import recalibrated
from models.stand_ins.networks import Networks
from models.stand_ins.trees import Ensembles

# Faces 2k and 2k + 1 are opposite.
_FACES = [[corner for corner in range(8) if corner >> axis & 1 == side] for axis in range(3) for side in (0, 1)]
_OPPOSITE = np.arange(6) ^ 1
_OTHERS = np.array([[other for other in range(6) if other // 2 != face // 2] for face in range(6)])
_PROBES = 1024

# From the rows of each model, as indices, to the trained models.
Learner: TypeAlias = Callable[[Sequence[Array]], Ensembles | Networks]


def fit_half_refits(
    classifier: Classifier,
    learn: Learner,
    smooth: LabelModel,
    rows: Array,
    labels: Array,
    total: int,
    rng: np.random.Generator,
) -> tuple[HalfRefits, Simulator]:
    """`learn` trains on the shuffled `rows` `[n, d]`, which are a sample of `total`. `smooth` has seen them all."""
    probes = mixed_rows(rows, _PROBES, rng)
    h, corner = classifier.score(probes), np.arange(len(rows)) % 8
    faces = [np.flatnonzero(np.isin(corner, face)) for face in _FACES]
    halves, quarters = learn(faces), learn([np.flatnonzero(corner % 4 == part) for part in range(4)])
    by_half = _scores(halves, probes)
    # They deny as many as the classifier does, whatever class weights or calibration it has.
    cutoff, variance = _cutoff(by_half, h < classifier.threshold), _typical(by_half.var(0, ddof=1))
    # Doubling the rows cuts the noise as it does from a quarter to a half, and at most as it cuts that of a mean.
    of_half = np.mean([_relative_noise(by_half[face : face + 2]) for face in (0, 2, 4)])
    decay = np.clip(of_half / _relative_noise(_scores(quarters, probes)), 0.5, 1.0) ** 0.5
    refits = HalfRefits(
        cutoff,
        classifier.threshold,
        scale=float(by_half.mean(0).std() / max(log_odds(h, FLOOR).std(), 1e-9)),
        variance=variance,
        shrinkage=float(decay ** np.log2(2 * total / len(rows))),
        trees=halves if isinstance(halves, Ensembles) else None,
        networks=halves if isinstance(halves, Networks) else None,
        smooth=Smooth(
            smooth.folds, smooth.slope, _cutoff(_scores(smooth.folds, probes).mean(0), h < classifier.threshold)
        ),
    )

    # Each lender has a smooth model of its own rows, scaled and cut as the real one is.
    smooths = smooth_refits(smooth, classifier, rows, labels, faces, rng)
    unseen = zip(_scores(smooths, rows), (faces[face] for face in _OPPOSITE), strict=True)
    slopes = np.array([[max(recalibrated(scores[part], labels[part])[0], 0)] for scores, part in unseen])
    cutoffs = np.array([[_cutoff(*each)] for each in zip(_scores(smooths, probes), by_half < cutoff, strict=True)])
    # A lender's spread comes from the four other faces, as its own and its judge's would give the verdict away.
    rescaled = variance / _typical(by_half[_OTHERS].var(1, ddof=1))

    def simulate(rows: Array, standing: Array) -> Simulation:
        own = _scores(halves, rows) - cutoff
        mean, start = (slopes * (_scores(smooths, each) - cutoffs) for each in (rows, standing))
        spread = spread_of(rescaled * own[_OTHERS].var(1, ddof=1), variance)
        return Simulation(Forecast(own, mean, spread, start.repeat(len(rows) // len(standing), 1)), own[_OPPOSITE])

    return refits, simulate


def _scores(models: Ensembles | Networks, rows: Array) -> Array:
    """`[n, d]` to log-odds `[K, n]`."""
    return models.bind(rows[0], range(rows.shape[1]))(dict(enumerate(rows.T)))


def _cutoff(scores: Array, is_denied: Array) -> float:
    """The score below which the same share lies as is denied."""
    return float(np.quantile(scores, np.clip(is_denied.mean(), 1 / _PROBES, 1 - 1 / _PROBES)))


def _relative_noise(scores: Array) -> float:
    """The variance among independent models `[K, n]`, over that of the signal which they share."""
    noise = _typical(scores.var(0, ddof=1))
    return noise / max(float(scores.mean(0).var()) - noise / len(scores), 1e-12)


def _typical(variances: Array) -> float:
    return max(float(variances.mean()), 1e-12)
