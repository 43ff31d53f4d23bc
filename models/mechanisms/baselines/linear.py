"""The paper's M_LIN: ridge regression, its penalty chosen by leave-one-out cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.arrays import Array, Tensor, namespace
from models.mechanisms.base import Observations
from models.mechanisms.baselines.ridge import Ridge, noise_quantiles
from models.mechanisms.regression.axes import Axes

_PENALTIES = np.logspace(-4, 4, 17)
# Cross-validation holds several matrices of this many cells; more rows than fit would not change the line.
_MAX_CELLS = 10_000_000


@dataclass(frozen=True)
class Linear(Ridge):
    kind = "linear"
    traceable = True

    weights: Array  # [q]

    @classmethod
    def fit(cls, data: Observations) -> Self:
        from sklearn.linear_model import RidgeCV  # slow to import

        inputs = Axes.fit(data, logs=False)
        rows = np.random.default_rng(data.seed).permutation(len(data.y))
        rows = np.sort(rows[: _MAX_CELLS // (inputs.width + len(_PENALTIES))])
        x, y = inputs.of_rows(data.x[rows]).T, data.y[rows]
        ridge = RidgeCV(_PENALTIES, store_cv_results=True).fit(x, y)
        # scikit-learn keeps the leave-one-out errors squared; each has the sign of its in-sample residual.
        squared = ridge.cv_results_[:, np.argmin(np.abs(_PENALTIES - ridge.alpha_))]
        residuals = np.sign(y - ridge.predict(x)) * np.sqrt(squared)
        return cls(inputs, float(ridge.intercept_), float(ridge.alpha_), noise_quantiles(residuals), ridge.coef_)

    def predict(self, parents: Sequence[Tensor]) -> Tensor:
        z = self.inputs(parents)
        return self.intercept + namespace(z).einsum("q,q...->...", namespace(z).asarray(self.weights), z)

    def describe(self) -> dict[str, Any]:
        return {"penalty": self.penalty, "noise_std": float(self.residuals.std())}
