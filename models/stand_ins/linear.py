"""Stand-ins for a logistic regression or a scorecard, in closed form.

Refitted coefficients are close to normal, with a covariance that follows from the Hessian on the table.

Shapes: `n` rows, `d` features, `p` coefficients.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from models.arrays import Array
from models.artefact import Stored
from models.classifiers.base import Classifier
from models.classifiers.curves import Curve
from models.classifiers.network import Network
from models.stand_ins.forecast import Forecast, Forecaster, Simulation, Simulator, log_odds

MOST_COEFFICIENTS = 1000
_MOST_ROWS = 20_000
_MOST_CELLS = 2_000_000
_PENALTY = 1.0  # scikit-learn's default, on standardised or 0/1 columns
_LENDERS = 32
_NEWTON_STEPS = 12
_FLOOR = 1e-12


@dataclass(frozen=True)
class Design(Stored):
    """The columns that the coefficients multiply, besides the intercept."""

    lines: Array  # features that enter as they are
    centres: Array  # what a blank counts as in each
    curves: list[Curve]  # the rest

    @classmethod
    def of(cls, model: Network) -> "Design":
        curves = [model.curves[node] for node in model.scored]
        lines = [c for c in curves if c.slopes.size == 1 and c.is_sloped]
        centres = [c.starts.item() + (c.unknown.item() - c.values.item()) / c.slopes.item() for c in lines]
        others = [c if c.is_sloped else _indicators(c) for c in curves if c.slopes.size > 1]
        return cls(np.array([c.feature for c in lines], int), np.array(centres, float), others)

    @property
    def size(self) -> int:
        return 1 + len(self.lines) + sum(len(curve.unknown) for curve in self.curves)

    def __call__(self, rows: Array) -> Array:
        """`[n, d]` to `[n, p]`."""
        lines = rows[:, self.lines] - self.centres
        lines[np.isnan(lines)] = 0.0
        return np.hstack([np.ones((len(rows), 1)), lines, *(c(rows[:, c.feature]).T for c in self.curves)])


def _indicators(curve: Curve) -> Curve:
    """A column for each distinct bin or category, since a weight of evidence is itself estimated from the rows."""
    _, group = np.unique(np.c_[curve.values, curve.unknown], axis=1, return_inverse=True)
    columns = np.eye(group.max() + 1)[:, group.ravel()]
    return Curve(curve.feature, curve.starts, columns[:, :-1], 0 * columns[:, :-1], columns[:, -1], True)


@dataclass(frozen=True)
class LinearRefits(Stored):
    design: Design
    factor: Array  # [p, p]: the covariance of the coefficients is this times its transpose
    threshold: float  # the classifier's, as h
    scale: float  # from the classifier's log-odds to the label's

    def bind(self, applicant: Array, moving: Sequence[int]) -> Forecaster:
        def forecast(columns: Mapping[int, Array], h: Array) -> Forecast:
            rows = np.empty((*h.shape, len(applicant)))
            rows[:] = applicant
            for node, column in columns.items():
                rows[..., node] = column
            errors, own = self.design(rows.reshape(h.size, -1)) @ self.factor, self.margin(h)
            return Forecast(own, own, _lengths(errors).reshape(h.shape), np.zeros(h.shape))

        return forecast

    def margin(self, h: Array) -> Array:
        return self.scale * (log_odds(h, _FLOOR) - log_odds(self.threshold, _FLOOR))


def fit_linear_refits(
    classifier: Classifier, design: Design, rows: Array, labels: Array, rng: np.random.Generator
) -> tuple[LinearRefits, Simulator]:
    """`rows` `[n, d]` are shuffled, and all have `labels` `[n]`."""
    total, kept = len(rows), min(len(rows), _MOST_ROWS, _MOST_CELLS // design.size)
    rows, labels = rows[:kept], labels[:kept]
    scale, chance = recalibrated(log_odds(classifier.score(rows), _FLOOR), labels)
    x = design(rows)
    is_indicator = ((x == 0) | (x == 1)).all(0)
    units = np.where(is_indicator | (np.ptp(x, axis=0) == 0), 1.0, x.std(0))
    x /= units
    hessian, scatter = (
        (x.T * weights) @ x * (total / kept) for weights in (chance * (1 - chance), (labels - chance) ** 2)
    )
    # The sandwich (H + λ)⁻¹ J (H + λ)⁻¹ holds although the model is wrong, and the penalty λ keeps it finite.
    values, vectors = np.linalg.eigh(scatter)
    root = vectors * np.sqrt(np.maximum(values, 0))
    factor = np.linalg.solve(hessian + _PENALTY * np.eye(design.size), root) / units[:, None]
    refits = LinearRefits(design, factor, classifier.threshold, scale)
    draws = rng.standard_normal((_LENDERS // 2, design.size))
    draws = np.r_[draws, -draws]

    def simulate(rows: Array, standing: Array) -> Simulation:
        # The fits to two halves of a table lie on either side of the whole fit, each with twice its variance.
        errors, whole = design(rows) @ factor, refits.margin(classifier.score(rows))
        own, spread = whole + draws @ errors.T, np.sqrt(2) * _lengths(errors)
        return Simulation(Forecast(own, own, np.broadcast_to(spread, own.shape), 0 * own), 2 * whole - own)

    return refits, simulate


def _lengths(errors: Array) -> Array:
    return np.sqrt(np.einsum("np,np->n", errors, errors)) + 1e-12


def recalibrated(scores: Array, labels: Array) -> tuple[float, Array]:
    """The slope of the label's log-odds on `scores` `[n]`, and the fitted chances `[n]` (Platt scaling)."""
    unit = float(scores.std()) if np.ptp(scores) > 1e-9 else np.inf
    x, weights = np.c_[np.ones(len(scores)), (scores - scores.mean()) / unit], np.zeros(2)
    for _ in range(_NEWTON_STEPS):
        chance = expit(x @ weights)
        hessian = (x.T * (chance * (1 - chance))) @ x + _PENALTY * np.eye(2)
        weights += np.linalg.solve(hessian, x.T @ (labels - chance) - _PENALTY * weights)
    return float(weights[1]) / unit, expit(x @ weights)
