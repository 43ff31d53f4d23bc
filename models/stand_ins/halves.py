"""Stand-ins for trees and networks: six models like the upload, each trained on half of the table.

They say how much a refit varies at each point. Where it falls on average is read from a smooth model of the label,
since a search selects for the accidents of the table, which they share with the upload.

Shapes: `K` models.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.artefact import Stored
from models.stand_ins.forecast import FLOOR, Forecast, Forecaster, log_odds
from models.stand_ins.networks import Networks
from models.stand_ins.trees import Ensembles

# Six models say little about the variance at one point, so it is mixed with the typical one in this share.
_POOLED_SHARE = 0.5


@dataclass(frozen=True)
class Smooth(Stored):
    """A model of the label on the scored features."""

    folds: Ensembles
    slope: float
    cutoff: float

    def margin(self, scores: Array) -> Array:
        """From the log-odds `[K, ...]` of its `folds`."""
        return self.slope * (scores.mean(0) - self.cutoff)


@dataclass(frozen=True)
class HalfRefits(Stored):
    cutoff: float  # in the stand-ins' log-odds
    threshold: float  # the classifier's, as h
    scale: float  # from the classifier's log-odds to the stand-ins'
    variance: float  # typical, among the stand-ins
    shrinkage: float  # the noise of a model of the whole table, as a share of theirs
    trees: Ensembles | None = None
    networks: Networks | None = None
    smooth: Smooth | None = None  # None in a model of format 2, which goes by the stand-ins' own mean

    def bind(self, applicant: Array, moving: Sequence[int]) -> Forecaster:
        models, smooth = self.trees or self.networks, self.smooth
        assert models is not None
        scores, threshold = models.bind(applicant, moving), log_odds(self.threshold, FLOOR)
        smoothed, start = scores, 0.0
        if smooth is not None:
            smoothed = smooth.folds.bind(applicant, moving)
            start = float(smooth.margin(smoothed({node: applicant[node : node + 1] for node in moving})).item())

        def forecast(columns: Mapping[int, Array], h: Array) -> Forecast:
            own, refitted = self.scale * (log_odds(h, FLOOR) - threshold), scores(columns)
            if smooth is None:
                mean = own + self.shrinkage * (refitted.mean(0) - self.cutoff - own)
            else:
                mean = smooth.margin(smoothed(columns))
            spread = self.shrinkage * spread_of(refitted.var(0, ddof=1), self.variance)
            return Forecast(own, mean, spread, np.full(own.shape, start))

        return forecast


def spread_of(variance: Array, typical: float) -> Array:
    return np.sqrt((1 - _POOLED_SHARE) * variance + _POOLED_SHARE * typical)
