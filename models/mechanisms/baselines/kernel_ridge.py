"""The paper's M_KR: RBF kernel ridge regression, its length scale and penalty chosen by leave-one-out error.

The function is spanned by `m` centres (Nyström), so a query costs the same for any number of rows. It is exact
kernel ridge regression on tables of up to `MAX_CENTRES` rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.artefact import State
from models.mechanisms.base import Observations
from models.mechanisms.baselines.ridge import Ridge, noise_quantiles
from models.mechanisms.regression.inputs import Inputs

MAX_CENTRES = 256
_SELECTION_ROWS = 2000
_FITTING_ROWS = 100_000
_CHUNK = 5000
_LENGTHS = 2.0 ** np.arange(-2, 3.1, 0.5)  # per √input, in standard deviations
_PENALTIES = np.logspace(-4, 3, 15)


@dataclass(frozen=True)
class KernelRidge(Ridge):
    kind = "kernel_ridge"

    length_scale: float
    centres: Array  # [m, q]
    weights: Array  # [m]

    @classmethod
    def fit(cls, data: Observations) -> Self:
        inputs = Inputs.fit(data)
        rows = np.random.default_rng(data.seed).permutation(len(data.y))[:_FITTING_ROWS]
        intercept = float(data.y.mean())
        x, y = data.x[rows], data.y[rows] - intercept
        few = inputs.matrix(x[:_SELECTION_ROWS])
        centres = _spread_out(few)
        trials = [
            (length, *_leave_one_out(_rbf(few, centres, length) @ _whitener(centres, length), y[: len(few)]))
            for length in _LENGTHS * np.sqrt(inputs.width)
        ]
        length, penalty, residuals = min(trials, key=lambda trial: np.mean(trial[2] ** 2))

        whitener = _whitener(centres, length)
        gram, moment = penalty * np.eye(whitener.shape[1]), np.zeros(whitener.shape[1])
        for start in range(0, len(y), _CHUNK):
            features = _rbf(inputs.matrix(x[start : start + _CHUNK]), centres, length) @ whitener
            gram += features.T @ features
            moment += features.T @ y[start : start + _CHUNK]
        weights = whitener @ np.linalg.solve(gram, moment)
        return cls(inputs, intercept, penalty, noise_quantiles(residuals), float(length), centres, weights)

    def predict(self, parents: Sequence[Tensor]) -> Tensor:
        kernel = _rbf(self.inputs.stack(parents), self.centres, self.length_scale)
        return self.intercept + kernel @ namespace(kernel).asarray(self.weights)

    def describe(self) -> dict[str, Any]:
        return {
            "length_scale": self.length_scale,
            "penalty": self.penalty,
            "centres": len(self.centres),
            "noise_std": float(self.residuals.std()),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**{**state, "inputs": Inputs(**state["inputs"])})


def _rbf(x: Tensor, centres: Array, length: float) -> Tensor:
    """`[..., q]` and `[m, q]` to `[..., m]`."""
    xp = namespace(x)
    x, z = x / float(length), xp.asarray(centres / length)
    return xp.exp(xp.clip(x @ z.T - 0.5 * (x * x).sum(-1)[..., None] - 0.5 * (z * z).sum(-1), None, 0.0))


def _spread_out(x: Array) -> Array:
    """Distinct rows of `x` `[n, q]`, each the farthest from those before it, so that the edges are covered too."""
    picked, distance = [0], ((x - x[0]) ** 2).sum(axis=1)
    while len(picked) < MAX_CENTRES and distance.max() > 0:
        picked.append(int(distance.argmax()))
        distance = np.minimum(distance, ((x - x[picked[-1]]) ** 2).sum(axis=1))
    return x[picked]


def _whitener(centres: Array, length: float) -> Array:
    """`[m, r]`: maps kernel values at the centres to features in which the kernel is the dot product."""
    values, vectors = np.linalg.eigh(_rbf(centres, centres, length))
    kept = values > 1e-11 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _leave_one_out(features: Array, y: Array) -> tuple[float, Array]:
    """The best penalty for ridge regression on `features` `[n, r]`, and its leave-one-out residuals `[n]`."""
    values, vectors = np.linalg.eigh(features.T @ features)
    rotated = features @ vectors
    shrink = 1 / (values[:, None] + _PENALTIES)  # [r, penalties]
    residuals = (y[:, None] - rotated @ (shrink * (rotated.T @ y)[:, None])) / (1 - rotated**2 @ shrink)
    best = int(np.argmin((residuals**2).mean(axis=0)))
    return float(_PENALTIES[best]), residuals[:, best]
