"""Scores in points. The search works with h, so points are mapped to it as a scorecard maps them to odds."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.artefact import Stored
from models.classifiers.links import Link, logistic
from models.spec.classifier import ClassifierSpec

POINTS_TO_DOUBLE_ODDS = 20.0
# In log-odds. Points with decimals do not add up exactly, and a total on the cut-off must be approved.
_TIE = 1e-9
_DECIMALS = 6  # of points taken back from h, which hides the rounding on the way there and back


@dataclass(frozen=True)
class PointScale(Stored):
    """log-odds of h = `log_odds` + (points − `cutoff`) / `per_log_odds`."""

    cutoff: float
    per_log_odds: float  # negative where fewer points are better
    log_odds: float  # at the cut-off

    @classmethod
    def of(cls, spec: ClassifierSpec, threshold: float, usual_doubling: float = POINTS_TO_DOUBLE_ODDS) -> Self | None:
        """The scale on which the spec's cut-off is `threshold`; None without a cut-off."""
        if spec.cutoff is None:
            return None
        per_log_odds = (spec.points_to_double_odds or usual_doubling) / math.log(2)
        sign = -1 if spec.lower_is_better else 1
        return cls(spec.cutoff, sign * per_log_odds, math.log(threshold / (1 - threshold)) + _TIE)

    @property
    def link(self) -> Link:
        """From points to h."""
        return Link("logistic", self.per_log_odds, self.log_odds - self.cutoff / self.per_log_odds)

    def h_of(self, points: Any) -> Any:
        return logistic((np.asarray(points, float) - self.cutoff) / self.per_log_odds + self.log_odds)

    def points(self, h: Any) -> Any:
        h = np.clip(h, 1e-300, 1 - 2**-53)
        return np.round(self.cutoff + self.per_log_odds * (np.log(h) - np.log1p(-h) - self.log_odds), _DECIMALS)
