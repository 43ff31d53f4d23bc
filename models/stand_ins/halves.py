"""Stand-ins for trees and networks: six models like the upload, each trained on half of the table.

The rows are dealt into eight parts, the corners of a cube. Its six faces are the halves, in three disjoint pairs. The
six pairs of corners on a face halve that face in the same way, so a face can play a lender with stand-ins of its own,
and the opposite face the retrained model.

Shapes: `n` rows, `d` features, `K` models.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.base import Classifier
from models.stand_ins.forecast import (
    FLOOR,
    Forecast,
    Forecaster,
    Simulation,
    Simulator,
    log_odds,
    mixed_rows,
)
from models.stand_ins.networks import Networks
from models.stand_ins.trees import Ensembles

# Faces 2k and 2k + 1 are opposite.
_FACES = [tuple(corner for corner in range(8) if corner >> axis & 1 == side) for axis in range(3) for side in (0, 1)]
_PAIRS = sorted({pair for face in _FACES for pair in combinations(face, 2)})
_PAIRS_OF_FACE = np.array([[_PAIRS.index(pair) for pair in combinations(face, 2)] for face in _FACES])

_NOISE_DECAY = 0.4  # a flexible model's noise falls as about this power of its rows
_PROBES = 1024
# Six models say little about the variance at one point, so it is mixed with the typical one in this share.
_POOLED_SHARE = 0.5

# From the rows of each model, as indices, to the trained models.
Learner: TypeAlias = Callable[[Sequence[Array]], Ensembles | Networks]


@dataclass(frozen=True)
class HalfRefits(Stored):
    cutoff: float  # in the stand-ins' log-odds
    threshold: float  # the classifier's, as h
    scale: float  # from the classifier's log-odds to the stand-ins'
    variance: float  # typical, among the stand-ins
    shrinkage: float  # below 1 where rows were left out: the classifier's noise, as a share of what they imply
    trees: Ensembles | None = None
    networks: Networks | None = None

    def bind(self, applicant: Array, moving: Sequence[int]) -> Forecaster:
        models = self.trees or self.networks
        assert models is not None
        scores, threshold = models.bind(applicant, moving), log_odds(self.threshold, FLOOR)

        def forecast(columns: Mapping[int, Array], h: Array) -> Forecast:
            own = self.scale * (log_odds(h, FLOOR) - threshold)
            _, mean, spread = _forecast(own, scores(columns) - self.cutoff, self.variance)
            return Forecast(own, own + self.shrinkage * (mean - own), self.shrinkage * spread)

        return forecast


def fit_half_refits(
    classifier: Classifier, learn: Learner, rows: Array, total: int, rng: np.random.Generator
) -> tuple[HalfRefits, Simulator]:
    """`learn` trains on the shuffled `rows` `[n, d]`, which are a sample of `total`."""
    probes = mixed_rows(rows, _PROBES, rng)
    h = classifier.score(probes)
    denied = float(np.clip(np.mean(h < classifier.threshold), 1 / _PROBES, 1 - 1 / _PROBES))
    corner = np.arange(len(rows)) % 8
    halves, quarters = (learn([np.flatnonzero(np.isin(corner, part)) for part in parts]) for parts in (_FACES, _PAIRS))
    by_half, by_quarter = _scores(halves, probes), _scores(quarters, probes)
    # They deny as many as the classifier does, whatever class weights or calibration it has.
    cutoff, quarters_cutoff = (float(np.quantile(scores, denied)) for scores in (by_half, by_quarter))
    refits = HalfRefits(
        cutoff,
        classifier.threshold,
        scale=float(by_half.mean(0).std() / max(log_odds(h, FLOOR).std(), 1e-9)),
        variance=_typical_variance(by_half),
        shrinkage=(len(rows) / total) ** _NOISE_DECAY,
        trees=halves if isinstance(halves, Ensembles) else None,
        networks=halves if isinstance(halves, Networks) else None,
    )
    variance = _typical_variance(by_quarter[_PAIRS_OF_FACE.T])

    def simulate(rows: Array) -> Simulation:
        own, refitted = _scores(halves, rows) - cutoff, _scores(quarters, rows) - quarters_cutoff
        return Simulation(_forecast(own, refitted[_PAIRS_OF_FACE.T], variance), own[np.arange(len(own)) ^ 1])

    return refits, simulate


def _scores(models: Ensembles | Networks, rows: Array) -> Array:
    """`[n, d]` to log-odds `[K, n]`."""
    return models.bind(rows[0], range(rows.shape[1]))(dict(enumerate(rows.T)))


def _typical_variance(scores: Array) -> float:
    return max(float(scores.var(0, ddof=1).mean()), 1e-12)


def _forecast(own: Array, margins: Array, typical: float) -> Forecast:
    mean = margins.sum(0) / len(margins)
    variance = np.square(margins - mean).sum(0) / (len(margins) - 1)
    return Forecast(own, mean, np.sqrt((1 - _POOLED_SHARE) * variance + _POOLED_SHARE * typical))
