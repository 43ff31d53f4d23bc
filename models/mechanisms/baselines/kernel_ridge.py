"""The paper's M_KR: RBF kernel ridge regression, its length scale and penalty chosen by leave-one-out error.

The function is spanned by `m` centres (Nyström), so a query costs the same for any number of rows. It is exact
kernel ridge regression on tables of up to `MAX_CENTRES` rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.mechanisms.base import Observations
from models.mechanisms.baselines.ridge import Ridge, noise_quantiles
from models.mechanisms.regression.axes import Axes
from models.mechanisms.regression.posterior import blocks
from models.mechanisms.regression.rbf import RBF, low_rank

MAX_CENTRES = 256
_SELECTION_ROWS = 2000
_FITTING_ROWS = 100_000
_TOLERANCE = 1e-11
_LENGTHS = 2.0 ** np.arange(-2, 3.1, 0.5)  # per √input, in standard deviations
_PENALTIES = np.logspace(-4, 3, 15)


@dataclass(frozen=True)
class KernelRidge(Ridge):
    kind = "kernel_ridge"
    traceable = True

    length_scale: float
    centres: Array  # [m, q]
    weights: Array  # [m]

    @classmethod
    def fit(cls, data: Observations) -> Self:
        inputs = Axes.fit(data, logs=False)
        rows = np.random.default_rng(data.seed).permutation(len(data.y))[:_FITTING_ROWS]
        intercept = float(data.y.mean())
        z, y = inputs.of_rows(data.x[rows]), data.y[rows] - intercept
        few, trials = z[:, :_SELECTION_ROWS], []
        for length in (_LENGTHS * np.sqrt(inputs.width)).tolist():
            kernel, whitener = low_rank(few, 1.0, np.full(inputs.width, 1 / length), _TOLERANCE, MAX_CENTRES)
            trials.append((length, kernel, whitener, *_leave_one_out((whitener @ kernel(few)).T, y[:_SELECTION_ROWS])))
        length, kernel, whitener, penalty, residuals = min(trials, key=lambda trial: np.mean(trial[-1] ** 2))

        gram, moment = penalty * np.eye(len(whitener)), np.zeros(len(whitener))
        for block in blocks(len(y)):
            features = whitener @ kernel(z[:, block])
            gram += features @ features.T
            moment += features @ y[block]
        weights = whitener.T @ np.linalg.solve(gram, moment)
        return cls(inputs, intercept, penalty, noise_quantiles(residuals), length, kernel.points * length, weights)

    @cached_property
    def kernel(self) -> RBF:
        return RBF(1.0, np.full(self.inputs.width, 1 / self.length_scale), self.centres / self.length_scale)

    def predict(self, parents: Sequence[Tensor]) -> Tensor:
        z = self.inputs(parents)
        fitted = namespace(z).asarray(self.weights) @ self.kernel(z.reshape(len(z), -1))
        return self.intercept + fitted.reshape(z.shape[1:])

    def describe(self) -> dict[str, Any]:
        return {
            "length_scale": self.length_scale,
            "penalty": self.penalty,
            "centres": len(self.centres),
            "noise_std": float(self.residuals.std()),
        }


def _leave_one_out(features: Array, y: Array) -> tuple[float, Array]:
    """The best penalty for ridge regression on `features` `[n, r]`, and its leave-one-out residuals `[n]`."""
    values, vectors = np.linalg.eigh(features.T @ features)
    rotated = features @ vectors
    shrink = 1 / (values[:, None] + _PENALTIES)  # [r, penalties]
    residuals = (y[:, None] - rotated @ (shrink * (rotated.T @ y)[:, None])) / (1 - rotated**2 @ shrink)
    best = int(np.argmin((residuals**2).mean(axis=0)))
    return float(_PENALTIES[best]), residuals[:, best]
